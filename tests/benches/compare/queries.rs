//! The dashboard's queries over 30 days, beside the same over one day.

use std::time::{Duration, Instant};

use testkit::Service;

use crate::import::{import, serve};
use crate::logs::{self, DAY, START, Times};
use crate::report::{Goal, Report, medians, number};
use crate::traffic::Variety;

const LINES: u64 = 3_000_000;
const ROUNDS: usize = 15;
const AT_ONCE: usize = 64;
const QUERIES: [&str; 10] = [
    "summary?",
    "summary?pathPrefix=/entries/1",
    "summary?client=198.18.0.7",
    "top?by=status",
    "top?by=agentKind&series=true",
    "top?by=referrer&limit=50",
    "top?by=path&limit=50",
    "top?by=path&limit=50&approximate=true",
    "top?by=client&sort=bytes&limit=50",
    "dimensions?",
];

pub async fn by_range(report: &mut Report) {
    let directory = tempfile::tempdir().unwrap();
    let (log, data) = (directory.path().join("access.log"), directory.path().join("data"));
    logs::write(&log, LINES, Times::InOrder { days: 30 }, Variety::LongTail);
    import(&log, &data);
    let mut server = serve(&data).await;

    // With the granularities that the dashboard picks. Its last 24 hours seldom start at midnight.
    let (evening, second) = (START + DAY * 28 + Duration::from_hours(19), Duration::from_secs(1));
    let day = format!("granularity=5m&from={evening}&to={}", evening + DAY - second);
    let month = format!("granularity=1d&from={START}&to={}", START + DAY * 30 - second);
    let total = &server.get_json(&format!("/api/query/summary?{month}")).await["total"];
    assert_eq!(total["count"], LINES);
    for query in QUERIES {
        let ask = async |range| milliseconds(&server, &format!("/api/query/{query}&{range}")).await;
        let round = async || [ask(&month).await, ask(&day).await];
        let [over_month, over_day] = medians(ROUNDS, round).await;
        let what = format!("`{}` over 30 days, ms", query.trim_end_matches('?'));
        report.pair((&what, over_month), ("over one day", over_day), Goal::AtMost(5.0));
    }

    let largest = format!("/api/query/top?by=path&limit=50&{month}");
    futures_util::future::join_all((0..AT_ONCE).map(|_| server.get_json(&largest))).await;
    let peak = server.process().peak_resident_kib() as f64 / 1024.0;
    report.figure(&format!("resident MiB, peak with {AT_ONCE} of `top` at once"), number(peak));
}

async fn milliseconds(server: &Service, target: &str) -> f64 {
    let started = Instant::now();
    let response = server.get(target).send().await.unwrap();
    assert!(response.status().is_success(), "{target}");
    response.bytes().await.unwrap();
    started.elapsed().as_secs_f64() * 1e3
}
