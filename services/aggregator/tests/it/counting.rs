use std::sync::Arc;

use aggregator::{Batch, Mode, Settings};
use base64::Engine;
use bus::rabbitmq::Options;
use bus::{BusError, Message, Topic};
use domain::AccessEvent;
use domain::slot::{Granularity, Slot, Table};
use reqwest::Method;
use serde_json::{Value, json};
use testkit::{VirtualHost, eventually};

use crate::harness::{TIME, body, config, counts, publish, rollup, start, valkey_store};

#[tokio::test]
async fn a_repeated_id_counts_once_in_every_granularity_and_shard() {
    let valkey = testkit::valkey();
    let store = valkey_store(&valkey.url(), 3);
    let context = start(config(""), bus::in_process(), &store).await;
    let messages: Vec<_> =
        (0..20).map(|_| Message { id: bus::new_id(), body: body(&[("a", "/")]) }).collect();
    for _ in 0..2 {
        let twice = messages.iter().flat_map(|message| [message.clone(), message.clone()]);
        let publishes = twice.map(|message| context.bus().publish(Topic::AccessLogs, message));
        futures_util::future::try_join_all(publishes).await.unwrap();
    }
    for granularity in Granularity::HISTORY {
        for table in [Table::Totals, Table::Paths, Table::Clients] {
            assert_eq!(rollup(&store, table, granularity).await.rows().next().unwrap().count(), 20);
        }
    }
    assert!(rollup(&store, Table::Totals, Granularity::TenSeconds).await.is_empty(), "it is old");
}

#[tokio::test]
async fn compaction_bounds_a_slot_and_keeps_its_counts() {
    let store = store::sqlite::in_memory();
    let settings = "aggregation: { max-paths: 1 }";
    let context = start(config(settings), bus::in_process(), &store).await;
    for number in 0..30 {
        publish(&context, body(&[("a", "/busy"), ("a", "/busy"), ("a", &format!("/{number}"))]))
            .await;
    }
    let slot = Slot::holding(Table::Paths, Granularity::Day, TIME);
    let segments = async || store.read(&[slot]).await.unwrap()[0].len();
    eventually("compaction", async || (segments().await < 8).then_some(())).await;
    context.drain().await;
    aggregator::compact_all(&store, &Arc::new(Settings::new(&config(settings)))).await.unwrap();
    assert_eq!(segments().await, 1);
    assert_eq!(counts(&store, Table::Paths).await, "a(other)=30 a/busy=60");
}

#[tokio::test]
async fn a_slot_too_large_for_one_merge_is_compacted_to_the_end() {
    let (store, settings) = (store::sqlite::in_memory(), Arc::new(Settings::new(&config(""))));
    for _ in 0..7 {
        let mut batch = Batch::new(&settings, Mode::History, TIME);
        for number in 0..400 {
            let path = format!("/{number}/{}", "a".repeat(2000)).into();
            batch.add_request(&AccessEvent { timestamp: TIME, path, ..AccessEvent::default() });
        }
        store.commit(&batch.into_commit(0)).await.unwrap();
    }
    aggregator::compact_all(&store, &settings).await.unwrap();
    let slot = Slot::holding(Table::Paths, Granularity::Day, TIME);
    assert_eq!(store.read(&[slot]).await.unwrap()[0].len(), 1);
    let paths = rollup(&store, Table::Paths, Granularity::Day).await;
    assert_eq!(paths.rows().map(|row| row.count()).collect::<Vec<_>>(), [7; 400]);
}

#[tokio::test]
async fn a_waiting_sender_hears_that_the_store_is_away() {
    let mut valkey = testkit::valkey();
    let store = valkey_store(&valkey.url(), 1);
    let context = start(config(""), bus::in_process(), &store).await;
    valkey.kill();
    let message = Message { id: bus::new_id(), body: body(&[("a", "/")]) };
    let outcome = context.bus().publish(Topic::AccessLogs, message.clone()).await;
    assert!(matches!(outcome, Err(BusError::Unavailable(_))), "{outcome:?}");
    valkey.start();
    let retry = async || context.bus().publish(Topic::AccessLogs, message.clone()).await.ok();
    eventually("the retry to succeed", retry).await;
    assert_eq!(counts(&store, Table::Totals).await, "a=1");
}

/// Publishes as the collector's exporter does: no id, no content type, no time.
async fn publish_bare(broker: &VirtualHost, body: &[u8]) {
    let message = json!({
        "properties": {}, "routing_key": "access_logs", "payload_encoding": "base64",
        "payload": base64::engine::general_purpose::STANDARD.encode(body),
    });
    let path = format!("exchanges/{}/access_exchange/publish", broker.name());
    assert_eq!(broker.api(Method::POST, &path, message).await["routed"], true);
}

async fn connected(url: &str) -> bus::Bus {
    let bus = bus::rabbitmq::connect(Options::new(url)).unwrap();
    let consumer = bus.consume(Topic::BlockActions, 1);
    eventually("the broker", async || consumer.is_attached().then_some(())).await;
    bus
}

#[tokio::test]
async fn the_collectors_messages_count_as_often_as_they_were_published() {
    let (broker, store) = (testkit::rabbitmq(), store::sqlite::in_memory());
    let bus = connected(&broker.url()).await;
    let json_body = json!({"resourceLogs": [{"scopeLogs": [{"logRecords": [{
        "timeUnixNano": TIME.nanos().to_string(),
        "attributes": [
            {"key": "RequestHost", "value": {"stringValue": "json"}},
            {"key": "DownstreamStatus", "value": {"intValue": 200}},
        ],
    }]}]}]});
    let twin = body(&[("twin", "/")]);
    for body in [&*twin, &twin, b"not OTLP", json_body.to_string().as_bytes()] {
        publish_bare(&broker, body).await;
    }
    let _context = start(config(""), bus, &store).await;
    let counted = async |expected| (counts(&store, Table::Totals).await == expected).then_some(());
    eventually("the backlog", async || counted("json=1 twin=2").await).await;
    publish_bare(&broker, &twin).await;
    eventually("the third copy", async || counted("json=1 twin=3").await).await;

    let path = format!("queues/{}/aggregation_queue.parked/get", broker.name());
    let take = json!({"count": 5, "ackmode": "ack_requeue_false", "encoding": "auto"});
    let parked: Value = eventually("the parked message", async || {
        broker.api(Method::POST, &path, take.clone()).await.get(0).cloned()
    })
    .await;
    assert_eq!(parked["payload"], "not OTLP");
    assert!(parked["properties"]["headers"].to_string().contains("not an OTLP"), "{parked}");
}

#[tokio::test]
async fn a_redelivery_after_the_commit_counts_nothing() {
    let (broker, store) = (testkit::rabbitmq(), store::sqlite::in_memory());
    let bus = connected(&broker.url()).await;
    let with_id = Message { id: bus::new_id(), body: body(&[("with-id", "/")]) };
    let without_id = body(&[("without-id", "/")]);
    let publish_both = async || {
        bus.publish(Topic::AccessLogs, with_id.clone()).await.unwrap();
        publish_bare(&broker, &without_id).await;
    };
    let counted = async |last| counts(&store, Table::Totals).await.ends_with(last).then_some(());

    publish_both().await;
    let first = start(config(""), connected(&broker.url()).await, &store).await;
    eventually("the commit", async || counted("without-id=1").await).await;
    first.drain().await;

    // To the next aggregator, copies that were handed out and given back look like lost acks.
    publish_both().await;
    let crashing = connected(&broker.url()).await;
    let mut consumer = crashing.consume(Topic::AccessLogs, 10);
    let held = (consumer.next().await, consumer.next().await);
    crashing.close().await;
    drop(held);

    let second = start(config(""), bus.clone(), &store).await;
    publish(&second, body(&[("z", "/")])).await;
    eventually("the last message", async || counted("z=1").await).await;
    assert_eq!(counts(&store, Table::Totals).await, "with-id=1 without-id=1 z=1");
}
