//! `/gate` beside the cheapest route of the same process, and nginx with the gate beside nginx alone.

use std::net::Ipv4Addr;
use std::sync::Arc;

use bytes::Bytes;
use testkit::{Service, WebServer, blocking_example};

use crate::deployment::{CONNECTIONS, Deployment, Shape};
use crate::load::replay;
use crate::report::{Goal, Report, medians};

/// Both limits are counted for every request, and high enough to let all pass.
const SETTINGS: &str =
    "rate-limit: { enabled: true, per-second: 1000, per-period: 5000, store-timeout: 5s }";
const ROUNDS: usize = 9;
const REQUESTS: usize = 60_000;
/// Few enough for the ports of one address, when each has a connection of its own.
const REQUESTS_TO_NGINX: usize = 10_000;

async fn rate(port: u16, path: &str, count: usize) -> f64 {
    let request = |number: u32| {
        let client = Ipv4Addr::from(0xc612_0000 + number);
        let head = format!("host: localhost\r\nx-forwarded-for: {client}");
        format!("GET {path} HTTP/1.1\r\n{head}\r\n\r\n").into()
    };
    let requests: Arc<[Bytes]> = (0..10_000).map(request).collect();
    replay(port, &requests, count, CONNECTIONS).await
}

async fn assert_passed(gate: &Service, count: usize) {
    let passed = gate.metric("access_monitor_gate_decisions_total{decision=\"pass\"}").await;
    assert_eq!(passed, count as f64, "some requests passed unchecked");
}

pub async fn compare(report: &mut Report) {
    for (shape, name) in [(Shape::Standalone, "standalone"), (Shape::Services, "on Valkey")] {
        let deployment = Deployment::start(shape, SETTINGS).await;
        let gate = deployment.service("blacklister");
        let ask = async |path| rate(gate.http_port(), path, REQUESTS).await;
        let round = async || [ask("/gate").await, ask("/actuator/health/liveness").await];
        let [decisions, liveness] = medians(ROUNDS, round).await;
        assert_passed(gate, ROUNDS * REQUESTS).await;
        let decisions = (&*format!("`/gate` decisions/s, {name}"), decisions);
        report.pair(decisions, ("its liveness route", liveness), Goal::AtLeast(0.5));

        let [kept_open, reconnecting, alone] = through_nginx(gate).await;
        assert_passed(gate, ROUNDS * (REQUESTS + 2 * REQUESTS_TO_NGINX)).await;
        let kept_open = (&*format!("requests/s through nginx with the gate, {name}"), kept_open);
        report.pair(kept_open, ("without the gate", alone), Goal::None);
        report.pair(kept_open, ("without `keepalive`", reconnecting), Goal::None);
    }
}

/// The site is one small file, which is the cheapest for nginx and so the worst case for the gate.
async fn through_nginx(gate: &Service) -> [f64; 3] {
    let root = tempfile::tempdir().unwrap();
    std::fs::write(root.path().join("page.html"), "<p>Hello</p>").unwrap();
    let site = format!("root {}; keepalive_requests 1000000;", root.path().display());
    let asking = blocking_example("nginx", 0).replace("proxy_pass http://127.0.0.1:3000;", "");
    let upstream = blocking_example("nginx", 1).replace("8080", &gate.http_port().to_string());
    let servers = [
        (upstream.clone(), &*asking),
        (upstream.replace("keepalive 64;", ""), &asking),
        (String::new(), ""),
    ]
    .map(|(http, server)| WebServer::nginx_with("", &http, &format!("{site}\n{server}")));
    let ask =
        async |index: usize| rate(servers[index].port(), "/page.html", REQUESTS_TO_NGINX).await;
    medians(ROUNDS, async || [ask(0).await, ask(1).await, ask(2).await]).await
}
