//! What stored counts cost in memory, and to read.

use std::time::{Duration, Instant};

use domain::client::Client;
use domain::rollup::compaction::SETTLED_AFTER;
use domain::rollup::{Caps, Fold, RollupRules};
use domain::slot::{Granularity, Slot};
use domain::{AccessEvent, Timestamp};
use fred::prelude::{Builder, ClientLike, Config, LuaInterface};
use store::{Append, Commit};
use testkit::Valkey;

use crate::deployment::{Deployment, Shape};
use crate::report::{Goal, Report, number, quantile};
use crate::traffic::{HOSTS, RECORDS_PER_REQUEST, Traffic, USUAL, encode, now};
use crate::{baselines, load};

/// The bytes that Valkey says the keys matching `pattern` take.
async fn memory_of(valkey: &Valkey, pattern: &str) -> f64 {
    let client = Builder::from_config(Config::from_url(&valkey.url()).unwrap()).build().unwrap();
    client.init().await.unwrap();
    let script = "local sum = 0
        for _, key in ipairs(redis.call('KEYS', ARGV[1])) do
          sum = sum + redis.call('MEMORY', 'USAGE', key, 'SAMPLES', 0)
        end
        return sum";
    client.eval::<u64, _, _, _>(script, (), pattern).await.unwrap() as f64
}

pub async fn bytes_per_series(report: &mut Report) {
    let events = Traffic::new(USUAL).events(100_000, now());
    let flat_valkey = testkit::valkey();
    let series = baselines::flat_keys(&flat_valkey, &events).await.series as f64;
    let flat = memory_of(&flat_valkey, "*").await / series;

    let deployment = Deployment::start(Shape::Services, "").await;
    let bodies: Vec<_> = events.chunks(RECORDS_PER_REQUEST).map(encode).collect();
    deployment.throughput(&load::otlp_posts(&bodies), events.len()).await;
    tokio::time::sleep(SETTLED_AFTER + Duration::from_secs(3)).await;
    let valkey = &deployment.servers.as_ref().unwrap().1;
    let mut tables = Vec::new();
    for table in ["totals", "paths", "clients"] {
        tables.push(memory_of(valkey, &format!("*:{table}:*")).await / series);
    }
    let what = "Valkey bytes per series, with histograms, totals and clients";
    report.pair((what, tables.iter().sum()), ("flat keys", flat), Goal::AtMost(0.1));
    let rest = memory_of(valkey, "*").await / series - tables.iter().sum::<f64>();
    let [totals, paths, clients, rest] = [tables[0], tables[1], tables[2], rest].map(number);
    report.figure(
        "Valkey bytes per series, by part",
        format!(
            "paths {paths}, clients {clients}, totals {totals}; history and short-lived state, {rest}"
        ),
    );
}

/// Milliseconds for a day's summary, when every minute has a request for every path of every host.
async fn summary_time(paths_per_host: usize) -> f64 {
    let (day, paths) = (Timestamp::from_seconds(1_770_336_000), paths_per_host * HOSTS.len());
    let deployment =
        Deployment::start(Shape::Services, &format!("aggregation: {{ max-paths: {paths} }}")).await;
    let options = store::valkey::Options::new(deployment.servers.as_ref().unwrap().1.url());
    let store = store::valkey::connect(options).unwrap();

    let (requests, mut traffic, mut fold) = (25_000, Traffic::new(USUAL), Fold::default());
    for number in 0..requests {
        let (host, path) = (HOSTS[number % HOSTS.len()], number / HOSTS.len() % paths_per_host);
        let event = AccessEvent {
            host: host.into(),
            path: format!("/{path}").into(),
            ..traffic.event(day)
        };
        fold.add(&event, Client::Unknown(""));
    }
    let rules = RollupRules { caps: Caps { paths, ..Caps::default() }, ..RollupRules::default() };
    let pieces = fold.finish(&rules, Timestamp::MAX);
    let last = day + Duration::from_mins(1439);
    let minutes: Vec<_> = Granularity::Minute.starts(day, last).collect();
    for (piece, hour) in
        pieces.iter().flat_map(|piece| minutes.chunks(60).map(move |hour| (piece, hour)))
    {
        let slots = hour
            .iter()
            .map(|start| (Slot { start: *start, ..piece.slots[0] }, Duration::from_hours(1)));
        let append = Append { segment: piece.rollup.encode().into(), slots: slots.collect() };
        store
            .commit(&Commit { appends: vec![append], ..Commit::new(0, bus::new_id()) })
            .await
            .unwrap();
    }

    let (target, mut times) =
        (format!("/api/query/summary?granularity=1m&from={day}&to={last}"), Vec::new());
    for _ in 0..15 {
        let started = Instant::now();
        let summary = deployment.service("streamer").get_json(&target).await;
        times.push(started.elapsed().as_secs_f64() * 1e3);
        assert_eq!(summary["total"]["count"], requests * minutes.len());
    }
    quantile(&mut times, 0.5)
}

pub async fn summary_by_paths(report: &mut Report) {
    let what = "ms for a day's summary at `1m`, 5,000 paths per host";
    report.pair(
        (what, summary_time(5000).await),
        ("50 paths per host", summary_time(50).await),
        Goal::AtMost(2.0),
    );
}
