//! Events per second, from OTLP in to queryable.

use std::time::Duration;

use testkit::Process;

use crate::deployment::{Deployment, Shape};
use crate::report::{Goal, Report, number, quantile};
use crate::traffic::{Traffic, USUAL, now};
use crate::{baselines, load};

const EVENTS: usize = 1_500_000;
const DISTINCT_EVENTS: usize = 200_000;
/// The contenders take turns, and each is given its median.
const ROUNDS: usize = 5;
const STREAM_ROUNDS: usize = 6;

pub async fn compare(report: &mut Report) {
    let mut rates: [Vec<f64>; 6] = Default::default();
    for round in 1..=ROUNDS {
        let [flat, broker, broker_gzipped, services, without_history, standalone] = &mut rates;
        let events = Traffic::new(USUAL).events(50_000, now());
        flat.push(baselines::flat_keys(&testkit::valkey(), &events).await.events_per_second);
        let bodies = Traffic::new(USUAL).bodies(DISTINCT_EVENTS);
        broker.push(baselines::rabbitmq(&bodies, EVENTS).await);
        let gzipped: Vec<_> = bodies.iter().map(load::gzip).collect();
        broker_gzipped.push(baselines::rabbitmq(&gzipped, EVENTS).await);
        let posts = load::otlp_posts(&bodies);
        for (shape, settings, rates) in [
            (Shape::Services, "", services),
            (Shape::Services, "requests: { enabled: false }", without_history),
            (Shape::Standalone, "", standalone),
        ] {
            let mut deployment = Deployment::start(shape, settings).await;
            let idle =
                [Process::resident_kib, Process::private_kib].map(|it| deployment.memory(it));
            rates.push(deployment.throughput(&posts, EVENTS).await);
            if round == ROUNDS && settings.is_empty() {
                report_costs(report, shape, &mut deployment, idle);
            }
        }
    }
    report.figure(
        "events/s over the rounds: flat keys; RabbitMQ; gzipped; services; without history; standalone",
        ranges(&mut rates),
    );
    let [flat, broker, broker_gzipped, services, without_history, standalone] =
        rates.map(|mut rates| quantile(&mut rates, 0.5));
    let (as_services, flat) = (("events/s, as services", services), ("flat keys", flat));
    report.pair(as_services, flat, Goal::AtLeast(10.0));
    report.pair(("the same without the request history", without_history), flat, Goal::None);
    report.pair(as_services, ("RabbitMQ alone", broker), Goal::AtLeast(0.5));
    let broker_gzipped = ("events/s, RabbitMQ alone with gzipped messages", broker_gzipped);
    report.pair(broker_gzipped, ("with plain ones", broker), Goal::None);
    let standalone = ("events/s, standalone", standalone);
    report.pair(standalone, ("the services", services), Goal::AtLeast(1.0));
}

fn ranges(rates: &mut [Vec<f64>]) -> String {
    let range = |rates: &mut Vec<f64>| {
        format!("{} to {}", number(quantile(rates, 0.0)), number(quantile(rates, 1.0)))
    };
    rates.iter_mut().map(range).collect::<Vec<_>>().join("; ")
}

fn report_costs(
    report: &mut Report,
    shape: Shape,
    deployment: &mut Deployment,
    [idle, private]: [String; 2],
) {
    report.figure(&format!("{shape:?}: resident MB, idle"), idle);
    report.figure(&format!("{shape:?}: private MB, idle"), private);
    report.figure(
        &format!("{shape:?}: resident MB, peak at full load"),
        deployment.memory(Process::peak_resident_kib),
    );
    let cost =
        |(name, seconds): (&str, f64)| format!("{name} {:.2}", seconds * 1e6 / EVENTS as f64);
    let costs: Vec<_> = deployment.cpu_seconds().into_iter().map(cost).collect();
    report.figure(&format!("{shape:?}: processor µs per event"), costs.join(", "));
}

/// The same with stream clients, each of which asks for every event.
pub async fn with_streams(report: &mut Report) {
    let mut rates: [Vec<f64>; 3] = Default::default();
    for round in 0..STREAM_ROUNDS {
        // The two that are close swap places, so that neither always follows the same run.
        for case in if round % 2 == 0 { [0, 1, 2] } else { [0, 2, 1] } {
            let (reading, stalled) = [(0, 0), (99, 1), (100, 0)][case];
            rates[case].push(rate_with_clients(reading, stalled).await);
        }
    }
    report.figure(
        "events/s over the rounds: no clients; one stalled; none stalled",
        ranges(&mut rates),
    );
    let [none, one_stalled, all_reading] = rates.map(|mut rates| quantile(&mut rates, 0.5));
    let with_stalled = ("events/s with 100 stream clients, one stalled", one_stalled);
    report.pair(with_stalled, ("with none", none), Goal::None);
    report.pair(with_stalled, ("with 100, none stalled", all_reading), Goal::None);
}

async fn rate_with_clients(reading: usize, stalled: usize) -> f64 {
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
    deployment.throughput(&posts, EVENTS / 2).await
}
