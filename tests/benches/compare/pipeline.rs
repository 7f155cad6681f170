//! Events per second, from OTLP in to queryable.

use std::time::Duration;

use crate::deployment::{Deployment, Shape};
use crate::report::{Goal, Report, number, quantile};
use crate::traffic::{Traffic, USUAL, now};
use crate::{baselines, load};

const EVENTS: usize = 3_000_000;
const DISTINCT_EVENTS: usize = 200_000;
/// The contenders take turns, and each is given its median.
const ROUNDS: usize = 5;

pub async fn compare(report: &mut Report) {
    let mut rates: [Vec<f64>; 4] = Default::default();
    for round in 1..=ROUNDS {
        let [flat, broker, services, standalone] = &mut rates;
        let events = Traffic::new(USUAL).events(100_000, now());
        flat.push(baselines::flat_keys(&testkit::valkey(), &events).await.events_per_second);
        broker
            .push(baselines::rabbitmq(&Traffic::new(USUAL).bodies(DISTINCT_EVENTS), EVENTS).await);
        for (shape, rates) in [(Shape::Services, services), (Shape::Standalone, standalone)] {
            let mut deployment = Deployment::start(shape, "").await;
            let posts = load::otlp_posts(&Traffic::new(USUAL).bodies(DISTINCT_EVENTS));
            let idle = deployment.memory("VmRSS");
            rates.push(deployment.throughput(&posts, EVENTS).await);
            if round == ROUNDS {
                report_costs(report, shape, &mut deployment, idle);
            }
        }
    }
    let range = |rates: &mut Vec<f64>| {
        format!("{} to {}", number(quantile(rates, 0.0)), number(quantile(rates, 1.0)))
    };
    let ranges = rates.each_mut().map(range).join("; ");
    report.figure("events/s over the rounds: flat keys; RabbitMQ; services; standalone", ranges);
    let [flat, broker, services, standalone] = rates.map(|mut rates| quantile(&mut rates, 0.5));
    let as_services = ("events/s, as services", services);
    report.pair(as_services, ("flat keys piped into Valkey", flat), Goal::AtLeast(10.0));
    report.pair(as_services, ("RabbitMQ alone", broker), Goal::AtLeast(0.5));
    report.pair(
        ("events/s, standalone", standalone),
        ("the services", services),
        Goal::AtLeast(1.0),
    );
}

fn report_costs(report: &mut Report, shape: Shape, deployment: &mut Deployment, idle: String) {
    report.figure(&format!("{shape:?}: resident MB, idle"), idle);
    report
        .figure(&format!("{shape:?}: resident MB, peak at full load"), deployment.memory("VmHWM"));
    let cost =
        |(name, seconds): (&str, f64)| format!("{name} {:.2}", seconds * 1e6 / EVENTS as f64);
    let costs: Vec<_> = deployment.cpu_seconds().into_iter().map(cost).collect();
    report.figure(&format!("{shape:?}: processor µs per event"), costs.join(", "));
}

/// The same with stream clients, each of which asks for every event.
pub async fn with_streams(report: &mut Report) {
    let mut rates = Vec::new();
    for (reading, stalled) in [(0, 0), (99, 1), (100, 0)] {
        let deployment = Deployment::start(Shape::Services, "").await;
        let posts = load::otlp_posts(&Traffic::new(USUAL).bodies(DISTINCT_EVENTS));
        let (mut readers, mut unread) = (tokio::task::JoinSet::new(), Vec::new());
        for client in 0..reading + stalled {
            let request = deployment.service("streamer").get("/api/stream/access");
            let mut response = request.timeout(Duration::from_hours(1)).send().await.unwrap();
            assert!(response.status().is_success());
            if client < reading {
                readers.spawn(async move { while let Ok(Some(_)) = response.chunk().await {} });
            } else {
                unread.push(response);
            }
        }
        rates.push(deployment.throughput(&posts, EVENTS / 3).await);
    }
    let with_stalled = ("events/s with 100 stream clients, one stalled", rates[1]);
    report.pair(with_stalled, ("with none", rates[0]), Goal::None);
    report.pair(with_stalled, ("with 100, none stalled", rates[2]), Goal::None);
}
