//! `import` beside GoAccess, and the size of the database beside that of the log.

use std::path::Path;
use std::process::Command;

use domain::Timestamp;
use testkit::Service;

use crate::command::{Cost, cost_of};
use crate::logs::{self, REAL_LOGS, Times, count_lines};
use crate::report::{Goal, Report, medians, number};
use crate::traffic::{USUAL, Variety};

struct Case<'a> {
    name: &'a str,
    log: &'a Path,
    goaccess_format: &'a str,
    /// The two take turns, and each is given its median.
    rounds: usize,
    goal: Goal,
}

pub async fn generated(report: &mut Report) {
    let directory = tempfile::tempdir().unwrap();
    let log = &directory.path().join("access.log");
    for (name, lines, times, variety) in [
        ("one busy day", 1_000_000, Times::InOrder { days: 1 }, USUAL),
        ("a month with a long tail", 1_000_000, Times::InOrder { days: 30 }, Variety::LongTail),
        ("shuffled and years apart", 500_000, Times::Shuffled, Variety::LongTail),
    ] {
        logs::write(log, lines, times, variety);
        let goal = Goal::AtLeast(10.0);
        compare(report, Case { name, log, goaccess_format: "COMBINED", rounds: 3, goal }).await;
    }
}

/// Needs the sample logs.
pub async fn real(report: &mut Report) {
    for (name, goaccess_format) in REAL_LOGS {
        let log = &testkit::sample(name);
        let goal = if count_lines(log) >= 10_000 { Goal::AtLeast(3.0) } else { Goal::None };
        compare(report, Case { name, log, goaccess_format, rounds: 21, goal }).await;
    }
}

pub fn import(log: &Path, data: &Path) -> Cost {
    let mut import = Command::new(testkit::binary("access-monitor"));
    import.args(["import", "--host", "example.com"]).arg(log).env("ACCESS_MONITOR_DATA_DIR", data);
    cost_of(&mut import)
}

pub async fn serve(data: &Path) -> Service {
    Service::builder("access-monitor").env("ACCESS_MONITOR_DATA_DIR", data.display()).start().await
}

async fn compare(report: &mut Report, Case { name, log, goaccess_format, rounds, goal }: Case<'_>) {
    let (directory, lines) = (tempfile::tempdir().unwrap(), count_lines(log));
    let (data, analysis) = (directory.path().join("data"), directory.path().join("report.json"));
    let mut goaccess = Command::new(testkit::program("goaccess", "goaccess"));
    goaccess.arg(log).args(["--log-format", goaccess_format, "--no-progress", "-o"]).arg(&analysis);

    let mut peak_megabytes = 0.0;
    let round = async || {
        let _ = std::fs::remove_dir_all(&data);
        let cost = import(log, &data);
        peak_megabytes = cost.peak_megabytes.max(peak_megabytes);
        [cost, cost_of(&mut goaccess)].map(|cost| lines as f64 / cost.seconds)
    };
    let [ours, theirs] = medians(rounds, round).await;
    let analysis: serde_json::Value =
        serde_json::from_slice(&std::fs::read(analysis).unwrap()).unwrap();
    assert_eq!(analysis["general"]["total_requests"], lines);
    report.pair((&format!("`import`, lines/s: {name}"), ours), ("GoAccess", theirs), goal);
    report.figure(&format!("`import`, peak MB: {name}"), number(peak_megabytes));

    let megabytes = |path: &Path| path.metadata().unwrap().len() as f64 / 1e6;
    let stored = data.read_dir().unwrap().map(|file| megabytes(&file.unwrap().path())).sum();
    let stored = (&*format!("the database, MB: {name}"), stored);
    report.pair(stored, ("the log", megabytes(log)), Goal::AtMost(1.0));
    assert_eq!(stored_requests(&serve(&data).await).await, lines as u64);
}

async fn stored_requests(server: &Service) -> u64 {
    let data = &server.get_json("/api/status").await["data"];
    let [from, to] = ["from", "to"].map(|end| data[end].as_str().unwrap().parse::<Timestamp>());
    let (mut from, to, mut requests) = (from.unwrap(), to.unwrap(), 0);
    // A query spans only so many days.
    while from <= to {
        let last = from + logs::DAY * 1_999;
        let target = format!("/api/query/summary?granularity=1d&from={from}&to={last}");
        requests += server.get_json(&target).await["total"]["count"].as_u64().unwrap();
        from = last + logs::DAY;
    }
    requests
}
