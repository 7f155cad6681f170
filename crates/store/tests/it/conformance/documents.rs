use std::time::Duration;

use store::{Change, Collection, Expect, Order, Scan, Store, StoreError, WhenFull};

use crate::support::*;

super::on_every_store!(
    documents_come_back_as_written,
    thousands_of_documents_are_handled_in_one_call,
    scans_sort_by_rank_then_key,
    one_failed_expectation_stops_the_whole_write,
    a_full_collection_refuses_only_growth,
    a_full_collection_drops_its_lowest,
    an_expired_document_is_gone_in_every_way,
);

async fn keys(store: &Store, scan: Scan) -> Vec<String> {
    store.scan(&THINGS, scan).await.unwrap().into_iter().map(|found| found.key).collect()
}

fn delete(key: &str, expect: Expect) -> Change {
    Change::Delete { key: key.into(), expect }
}

async fn documents_come_back_as_written(store: Store) {
    let largest = (1 << 53) - 1;
    let written =
        [document("", -largest, ""), document("007", 0, "007"), document("{é}: \0", largest, "x")];
    let changes =
        written.clone().map(|document| Change::Put { document, ttl: None, expect: Expect::Absent });
    assert_eq!(store.write(&THINGS, &changes).await, Ok(true));

    assert_eq!(store.scan(&THINGS, Scan::ALL).await.unwrap(), written);
    let wanted = ["7", "007", "{é}: \0", "missing", ""].map(String::from);
    let [empty, digits, odd] = written.map(Some);
    assert_eq!(store.get(&THINGS, &wanted).await.unwrap(), [None, digits, odd, None, empty]);
    assert_eq!(store.get(&THINGS, &wanted[..1]).await.unwrap(), [None]);
    assert_eq!(store.get(&THINGS, &[]).await.unwrap(), []);
    let other = Collection { name: "other", ..THINGS };
    assert_eq!(store.scan(&other, Scan::ALL).await.unwrap(), []);
}

async fn thousands_of_documents_are_handled_in_one_call(store: Store) {
    let many = Collection { limit: 9_000, when_full: WhenFull::DropLowest, ..THINGS };
    let names: Vec<_> = (0..18_500).map(|number| number.to_string()).collect();
    let documents: Vec<_> =
        names.iter().zip(0..).map(|(name, rank)| document(name, rank, name)).collect();
    let ttl = Some(Duration::from_hours(1));
    let puts = documents.iter().cloned().map(|document| Change::Put {
        document,
        ttl,
        expect: Expect::Absent,
    });
    assert_eq!(store.write(&many, &puts.collect::<Vec<_>>()).await, Ok(true));
    assert_eq!(store.scan(&many, Scan::ALL).await.unwrap(), documents[9_500..]);
    let kept = documents.into_iter().map(|document| (document.rank >= 9_500).then_some(document));
    assert_eq!(store.get(&many, &names).await.unwrap(), kept.collect::<Vec<_>>());
}

async fn scans_sort_by_rank_then_key(store: Store) {
    let changes = [put("d", -5, ""), put("c", 2, ""), put("b", 2, ""), put("a", 9, "")];
    store.write(&THINGS, &changes).await.unwrap();
    assert_eq!(keys(&store, Scan::ALL).await, ["d", "b", "c", "a"]);
    assert_eq!(keys(&store, Scan::latest(2)).await, ["a", "c"]);
    assert_eq!(keys(&store, Scan { min: 2, max: 9, ..Scan::ALL }).await, ["b", "c", "a"]);
    let downward = Scan { min: -5, max: 2, order: Order::Descending, limit: 9 };
    assert_eq!(keys(&store, downward).await, ["c", "b", "d"]);
    assert!(keys(&store, Scan::latest(0)).await.is_empty());

    store.write(&THINGS, &[put("d", 10, "")]).await.unwrap();
    assert_eq!(keys(&store, Scan::ALL).await, ["b", "c", "a", "d"]);
}

async fn one_failed_expectation_stops_the_whole_write(store: Store) {
    let unwritten = store.revision(&THINGS).await.unwrap();
    store.write(&THINGS, &[put("a", 0, "1")]).await.unwrap();
    let revision = store.revision(&THINGS).await.unwrap();
    assert_ne!(revision, unwritten);

    for wrong in [
        delete("a", Expect::Absent),
        delete("a", Expect::Value("2".into())),
        delete("missing", Expect::Value("".into())),
    ] {
        assert_eq!(store.write(&THINGS, &[put("b", 0, "1"), wrong]).await, Ok(false));
    }
    assert_eq!(keys(&store, Scan::ALL).await, ["a"]);
    assert_eq!(store.revision(&THINGS).await, Ok(revision));

    let right = [put("b", 0, "1"), delete("a", Expect::Value("1".into()))];
    assert_eq!(store.write(&THINGS, &right).await, Ok(true));
    assert_eq!(keys(&store, Scan::ALL).await, ["b"]);
    assert_ne!(store.revision(&THINGS).await, Ok(revision));
}

async fn a_full_collection_refuses_only_growth(store: Store) {
    let two = Collection { limit: 2, ..THINGS };
    let repeated = [put("a", 0, "1"), put("b", 0, "1"), put("b", 0, "2")];
    assert_eq!(store.write(&two, &repeated).await, Ok(true));
    let full = Err(StoreError::Full { collection: "things", limit: 2 });
    assert_eq!(store.write(&two, &[put("a", 0, "2"), put("c", 0, "1")]).await, full);
    let kept = [document("a", 0, "1"), document("b", 0, "2")];
    assert_eq!(store.scan(&two, Scan::ALL).await.unwrap(), kept);

    let swap = [put("c", 0, "1"), delete("a", Expect::Anything)];
    assert_eq!(store.write(&Collection { limit: 1, ..THINGS }, &swap).await, Ok(true));
    assert_eq!(keys(&store, Scan::ALL).await, ["b", "c"]);
}

async fn a_full_collection_drops_its_lowest(store: Store) {
    let two = Collection { limit: 2, when_full: WhenFull::DropLowest, ..THINGS };
    store.write(&two, &[put("a", 5, ""), put("b", 1, "")]).await.unwrap();
    store.write(&two, &[put("c", 3, ""), put("d", 0, "")]).await.unwrap();
    assert_eq!(keys(&store, Scan::ALL).await, ["c", "a"]);
    assert_eq!(store.get(&two, &["b".into()]).await.unwrap(), [None]);
}

async fn an_expired_document_is_gone_in_every_way(store: Store) {
    let two = Collection { limit: 2, ..THINGS };
    let expiring =
        |key, ttl| Change::Put { document: document(key, 0, "1"), ttl, expect: Expect::Absent };
    let changes = [expiring("a", Some(BRIEF)), expiring("b", Some(BRIEF)), put("b", 1, "kept")];
    assert_eq!(store.write(&two, &changes).await, Ok(true));

    until("it expires", async || store.get(&two, &["a".into()]).await.unwrap() == [None]).await;
    assert_eq!(keys(&store, Scan { limit: 1, ..Scan::ALL }).await, ["b"]);
    assert_eq!(store.write(&two, &[delete("a", Expect::Value("1".into()))]).await, Ok(false));
    assert_eq!(
        store.write(&two, &[expiring("c", None), delete("a", Expect::Absent)]).await,
        Ok(true)
    );
    assert_eq!(keys(&store, Scan::ALL).await, ["c", "b"]);
}
