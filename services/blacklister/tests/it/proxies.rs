//! The set-ups of `docs/blocking.md`, as they stand there, in real proxies.

use std::net::IpAddr;

use reqwest::{Client, redirect};
use store::sqlite::in_memory;
use testkit::{WebServer, blocking_example};

use crate::gate::{header, hourly};
use crate::support::Blacklister;

/// A gate that trusts only 127.0.0.1, so that other loopback addresses can play the visitors.
async fn gate_and_set_up(language: &str) -> (Blacklister, String) {
    let settings = format!("trusted-proxies: [127.0.0.1], {}", hourly(2, ""));
    let gate = Blacklister::start(&in_memory(), &settings).await;
    let site = testkit::serve(axum::Router::new().fallback(async || "the site")).await;
    let set_up = blocking_example(language, 0).replace("127.0.0.1:8080", &gate.address);
    (gate, set_up.replace("127.0.0.1:3000", site.trim_start_matches("http://")))
}

fn visitor(host: u8) -> Client {
    let builder = runtime::http_client_builder().no_proxy().redirect(redirect::Policy::none());
    builder.local_address(IpAddr::from([127, 0, 0, host])).build().unwrap()
}

async fn sees_the_site(visitor: &Client, proxy: &WebServer) -> bool {
    let response = visitor.post(proxy.url("/cart")).body("item=1").send().await.unwrap();
    response.status() == 200 && response.text().await.unwrap() == "the site"
}

async fn a_hasty_visitor_is_sent_to_the_block_page(proxy: &WebServer) {
    let (hasty, neighbour) = (visitor(2), visitor(3));
    assert!(sees_the_site(&hasty, proxy).await && sees_the_site(&hasty, proxy).await);

    let posing = hasty.get(proxy.url("/cart?item=1")).header("x-forwarded-for", "127.0.0.3");
    let denial = posing.send().await.unwrap();
    assert_eq!(denial.status(), 302);
    assert!((3_000..=3_600).contains(&header(&denial, "retry-after").parse::<u32>().unwrap()));
    let location = header(&denial, "location");
    assert!(location.starts_with(&proxy.url("/blocked?until=")), "{location}");

    let page = hasty.get(location).send().await.unwrap().text().await.unwrap();
    assert!(
        page.contains("Please come back in") && page.contains("href=\"/cart?item=1\""),
        "{page}"
    );
    assert!(!sees_the_site(&hasty, proxy).await);
    assert!(sees_the_site(&neighbour, proxy).await && sees_the_site(&neighbour, proxy).await);
}

#[tokio::test]
async fn behind_nginx() {
    let (gate, set_up) = gate_and_set_up("nginx").await;
    let upstream = blocking_example("nginx", 1).replace("127.0.0.1:8080", &gate.address);
    let nginx = WebServer::nginx_with("", &upstream, &set_up);
    a_hasty_visitor_is_sent_to_the_block_page(&nginx).await;

    gate.context.drain().await;
    assert!(sees_the_site(&visitor(2), &nginx).await, "the site outlives the gate");
}

#[tokio::test]
async fn behind_caddy() {
    let (_gate, set_up) = gate_and_set_up("caddyfile").await;
    a_hasty_visitor_is_sent_to_the_block_page(&WebServer::caddy(&set_up)).await;
}
