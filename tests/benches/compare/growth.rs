//! How cost grows with ten times the events, lines, days, paths and clients.

use testkit::Process;

use crate::deployment::{Deployment, Shape};
use crate::import::import;
use crate::load;
use crate::logs::{self, Times};
use crate::report::{Goal, Report, medians, number};
use crate::traffic::{Traffic, USUAL, Variety};

const EVENTS: usize = 300_000;

/// The processor seconds that the services use between them.
async fn cost(variety: Variety, events: usize) -> f64 {
    let mut deployment = Deployment::start(Shape::Services, "").await;
    let posts = load::otlp_posts(&Traffic::new(variety).bodies(EVENTS));
    let total = |deployment: &mut Deployment| {
        deployment.cpu_seconds().iter().map(|(_, seconds)| seconds).sum::<f64>()
    };
    let before = total(&mut deployment);
    deployment.throughput(&posts, events).await;
    total(&mut deployment) - before
}

pub async fn measure(report: &mut Report) {
    for (what, variety, events) in [
        ("events", USUAL, EVENTS * 30),
        ("paths", Variety::Fixed { paths: 5000, clients: 10_000 }, EVENTS * 3),
        ("clients", Variety::Fixed { paths: 500, clients: 100_000 }, EVENTS * 3),
    ] {
        // On both sides, as the machine's speed drifts.
        let before = cost(USUAL, EVENTS * 3).await;
        let tenfold = cost(variety, events).await;
        let usual = before.midpoint(cost(USUAL, EVENTS * 3).await);
        let what = format!("processor seconds, ten times the {what}");
        report.pair((&what, tenfold), ("900,000 usual events", usual), Goal::AtMost(10.0));
    }

    let (mut deployment, mut traffic) =
        (Deployment::start(Shape::Services, "").await, Traffic::new(Variety::Endless));
    for round in 1..=30 {
        deployment.throughput(&load::otlp_posts(&traffic.bodies(EVENTS)), EVENTS).await;
        if [3, 10, 30].contains(&round) {
            let what = format!(
                "peak resident MB after {} events, every path and client new",
                number((round * EVENTS) as f64)
            );
            report.figure(&what, deployment.memory(Process::peak_resident_kib));
        }
    }
}

pub async fn of_import(report: &mut Report) {
    const LINES: u64 = 300_000;
    let directory = tempfile::tempdir().unwrap();
    let [usual, tenfold, data] = ["usual", "tenfold", "data"].map(|it| directory.path().join(it));
    logs::write(&usual, LINES, Times::InOrder { days: 3 }, USUAL);
    for (what, lines, days, variety) in [
        ("ten times the lines", LINES * 10, 3, USUAL),
        ("ten times the days", LINES, 30, USUAL),
        ("ten times the clients", LINES, 3, Variety::Fixed { paths: 500, clients: 100_000 }),
        ("ten times the lines, every path and client new", LINES * 10, 3, Variety::Endless),
    ] {
        logs::write(&tenfold, lines, Times::InOrder { days }, variety);
        let mut peak_megabytes = 0.0;
        let mut seconds = |log| {
            let _ = std::fs::remove_dir_all(&data);
            let cost = import(log, &data);
            peak_megabytes = cost.peak_megabytes.max(peak_megabytes);
            cost.seconds
        };
        let [more, usual] = medians(3, async || [seconds(&tenfold), seconds(&usual)]).await;
        let goal =
            if matches!(variety, Variety::Endless) { Goal::None } else { Goal::AtMost(10.0) };
        let more = (&*format!("`import`, seconds: {what}"), more);
        report.pair(more, ("300,000 lines over three days", usual), goal);
        report.figure(&format!("`import`, peak MB: {what}"), number(peak_megabytes));
    }
}
