//! What the request history takes to store, and to search.

use std::path::Path;
use std::time::{Duration, Instant};

use domain::network::Networks;
use domain::request::history::{
    self, Head, HistoryRules, Mergeable, Recorder, SecretNames, Share, plan_merges,
};
use domain::{AccessEvent, Timestamp};
use formats::lines::{Entry, Parser};
use store::{Commit, Store, history_feed};
use testkit::{Service, ServiceBuilder};

use crate::logs::REAL_LOGS;
use crate::report::{Goal, Report, number, quantile};
use crate::traffic::{Traffic, USUAL, now};

const STORED: usize = 10_000_000;
const PER_COMMIT: usize = 50_000;
/// Makes 1,000 of the requests, each in another chunk: the most chunks that a page can need.
const SPREAD_CLIENT: &str = "203.0.113.7";
/// Makes the ten oldest requests.
const RARE_CLIENT: &str = "203.0.113.8";

fn rules() -> HistoryRules {
    let secrets = SecretNames::new(SecretNames::USUAL);
    HistoryRules { max_age: Duration::from_hours(7 * 24), shard_bytes: 1 << 30, secrets }
}

fn chunks_of(events: &[AccessEvent<'_>], rules: &HistoryRules) -> Vec<(Share, Vec<u8>)> {
    let (mut recorder, proxies) = (Recorder::new(rules), Networks::private());
    events.iter().for_each(|event| recorder.add(event, event.client(&proxies), None));
    recorder.finish()
}

fn requests_in(log: &Path) -> Vec<AccessEvent<'static>> {
    let mut events = Vec::new();
    Parser::default().read(&std::fs::read(log).unwrap(), now(), |_, entry| {
        if let Entry::Request(event) = entry {
            events.push(event.clone().into_owned());
        }
    });
    events
}

/// Each request is a commit of its own at the time in its line, and the aggregator's rule merges
/// the chunks after each.
fn bytes_one_at_a_time(events: &[AccessEvent<'_>], rules: &HistoryRules) -> usize {
    let mut logs: [(Vec<Mergeable>, Vec<Vec<u8>>); 3] = Default::default();
    let describe = |chunk: &[u8], end, stored_at| {
        let Head { requests, plain_bytes, .. } = Head::read(chunk).unwrap();
        Mergeable { end, requests, plain_bytes, stored_at }
    };
    let mut clock = Timestamp::MIN;
    for event in events {
        clock = clock.max(event.timestamp);
        let (share, chunk) = chunks_of(std::slice::from_ref(event), rules).remove(0);
        let (sizes, chunks) = &mut logs[share as usize];
        sizes.push(describe(&chunk, sizes.last().map_or(0, |last| last.end) + 1, clock));
        chunks.push(chunk);
        for run in plan_merges(sizes, share, rules).runs.into_iter().rev() {
            let merged = history::merge(&chunks[run.clone()]).unwrap();
            let size = describe(&merged, sizes[run.end - 1].end, sizes[run.start].stored_at);
            sizes.splice(run.clone(), [size]);
            chunks.splice(run, [merged]);
        }
    }
    let kept: usize = logs.iter().flat_map(|(sizes, _)| sizes).map(|size| size.requests).sum();
    assert_eq!(kept, events.len());
    logs.iter().flat_map(|(_, chunks)| chunks).map(Vec::len).sum()
}

pub fn bytes_per_request(report: &mut Report) {
    for (sample, _) in REAL_LOGS {
        let (events, rules) = (requests_in(&testkit::sample(sample)), rules());
        let at_once = chunks_of(&events, &rules).iter().map(|(_, chunk)| chunk.len()).sum();
        let singly = bytes_one_at_a_time(&events, &rules);
        for (how, bytes) in [("imported", at_once), ("one at a time", singly)] {
            let what = format!("history bytes per request, {sample}, {how}");
            let bytes = bytes as f64 / events.len() as f64;
            report.pair((&what, bytes), ("the bound", 30.0), Goal::AtMost(1.0));
        }
    }
}

async fn fill(store: &Store) {
    let (mut traffic, rules) = (Traffic::new(USUAL), rules());
    let start = now() - Duration::from_hours(24);
    for first in (0..STORED).step_by(PER_COMMIT) {
        let event = |number: usize| {
            let mut event = traffic.event(start + Duration::from_millis(number as u64 * 8));
            if number % (STORED / 1_000) == 5_000 {
                event.forwarded_for = SPREAD_CLIENT.into();
            } else if number < 10 {
                event.forwarded_for = RARE_CLIENT.into();
            }
            event
        };
        let events: Vec<_> = (first..first + PER_COMMIT).map(event).collect();
        let chunks = chunks_of(&events, &rules).into_iter();
        let feeds = chunks.map(|(share, chunk)| (history_feed(share, &rules), chunk.into()));
        let commit = Commit { feeds: feeds.collect(), ..Commit::new(0, bus::new_id()) };
        store.commit(&commit).await.unwrap();
    }
}

/// The median and the worst of several runs, in milliseconds.
async fn search_time(server: &Service, query: &str, expected: usize) -> (f64, f64) {
    let mut times = Vec::new();
    for _ in 0..5 {
        let started = Instant::now();
        let answer = server.get_json(&format!("/api/requests?{query}")).await;
        times.push(started.elapsed().as_secs_f64() * 1e3);
        assert_eq!(answer["requests"].as_array().unwrap().len(), expected, "{query}");
    }
    (quantile(&mut times, 0.5), quantile(&mut times, 1.0))
}

async fn measure_searches(report: &mut Report, store_name: &str, server: ServiceBuilder) {
    let config = "access-monitor: { logging: { level: error }, requests: { max-size: 1GiB } }";
    let mut server = server.config(config).start().await;
    let idle = server.process().peak_resident_kib();
    let every_chunk = search_time(&server, "q=nowhere", 0).await;
    for (what, query, expected) in [
        ("a client's 10 requests", format!("client={RARE_CLIENT}"), 10),
        ("a client's 1,000 requests", format!("client={SPREAD_CLIENT}&limit=1000"), 1_000),
        ("the latest 100 requests", String::new(), 100),
    ] {
        let (median, worst) = search_time(&server, &query, expected).await;
        let what = format!("ms for {what} of 10 million, {store_name} (worst {})", number(worst));
        report.pair((&what, median), ("a search of every chunk", every_chunk.0), Goal::None);
    }
    let peak = server.process().peak_resident_kib();
    let [idle, peak] = [idle, peak].map(|kibibytes| number(kibibytes as f64 * 1024.0 / 1e6));
    let what = format!("peak MB before and after those searches, {store_name}");
    report.figure(&what, format!("{idle}, {peak}"));
}

pub async fn searches(report: &mut Report) {
    let directory = tempfile::tempdir().unwrap();
    fill(&store::sqlite::open(directory.path().join("access-monitor.db")).unwrap()).await;
    let server = Service::builder("access-monitor");
    let server = server.env("ACCESS_MONITOR_DATA_DIR", directory.path().display());
    measure_searches(report, "SQLite", server).await;

    let valkey = testkit::valkey();
    let store = store::valkey::connect(store::valkey::Options::new(valkey.url())).unwrap();
    testkit::eventually("Valkey to answer", async || store.ping().await.ok()).await;
    fill(&store).await;
    let server = Service::builder("access-monitor").valkey(&valkey.url());
    measure_searches(report, "Valkey", server).await;
}
