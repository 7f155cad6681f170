//! What the set-ups of `docs/blocking.md` promise beyond a denial, in real proxies.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use axum::extract::{ConnectInfo, State};
use domain::block::Term;
use reqwest::{Client, redirect};
use runtime::now;
use store::sqlite::in_memory;
use testkit::{WebServer, blocking_example as example, eventually};
use tokio::sync::Mutex;

use crate::gate::hourly;
use crate::support::{Blacklister, block};

/// Only 127.0.0.1 is trusted, so that other loopback addresses can play the visitors.
const TRUST: &str = "trusted-proxies: [127.0.0.1]";
/// Locations that a site has of its own.
const MORE_LOCATIONS: &str = "
    location /shop/ { proxy_pass http://127.0.0.1:3000; }
    location /pretty/ { try_files /no-such-file /shop/index; }";

#[derive(Clone, Copy)]
enum Proxy {
    Nginx,
    Caddy,
}

impl Proxy {
    async fn in_front_of(self, gate: &str) -> WebServer {
        let site = testkit::serve(axum::Router::new().fallback(async || "the site")).await;
        let filled = |text: &str| {
            let site = site.trim_start_matches("http://");
            text.replace("127.0.0.1:8080", gate).replace("127.0.0.1:3000", site)
        };
        match self {
            Self::Caddy => WebServer::caddy(&filled(example("caddyfile", 0))),
            Self::Nginx => {
                let server = filled(&[example("nginx", 0), MORE_LOCATIONS].concat());
                WebServer::nginx_with("", &filled(example("nginx", 1)), &server)
            }
        }
    }
}

fn visitor(host: u8) -> Client {
    let builder = runtime::http_client_builder().no_proxy().redirect(redirect::Policy::none());
    builder.local_address(IpAddr::from([127, 0, 0, host])).build().unwrap()
}

async fn status(host: u8, proxy: &WebServer, path: &str) -> u16 {
    let request = visitor(host).post(proxy.url(path)).header("x-user-id", "42").body("item=1");
    request.send().await.unwrap().status().as_u16()
}

#[tokio::test]
async fn a_visitor_cannot_use_up_the_limit_of_a_user_that_it_names() {
    for proxy in [Proxy::Nginx, Proxy::Caddy] {
        let gate = Blacklister::start(&in_memory(), &format!("{TRUST}, {}", hourly(2, ""))).await;
        let proxy = proxy.in_front_of(&gate.address).await;
        for host in 2..8 {
            assert_eq!(status(host, &proxy, "/").await, 200);
        }
        assert_eq!(gate.context.store().holds(10).await.unwrap(), []);
    }
}

#[tokio::test]
async fn a_block_covers_the_whole_site() {
    let store = in_memory();
    block(&store, "127.0.0.2", Term::Permanent, now()).await;
    let gate = Blacklister::start(&store, TRUST).await;
    for proxy in [Proxy::Nginx, Proxy::Caddy] {
        let proxy = proxy.in_front_of(&gate.address).await;
        for path in ["/", "/shop/cart", "/pretty/link"] {
            let is_denied = async || (status(2, &proxy, path).await == 302).then_some(());
            eventually("a denial", is_denied).await;
            assert_eq!(status(3, &proxy, path).await, 200, "{path}");
        }
    }
}

#[tokio::test]
async fn a_gate_that_hangs_does_not_take_the_site_down() {
    // The system accepts connections to it, and nothing ever answers.
    let hung = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    for proxy in [Proxy::Nginx, Proxy::Caddy] {
        let proxy = proxy.in_front_of(&hung.local_addr().unwrap().to_string()).await;
        // Well under the minute that nginx waits by default.
        let answer =
            tokio::time::timeout(std::time::Duration::from_secs(20), status(2, &proxy, "/"));
        assert_eq!(answer.await, Ok(200));
    }
}

#[tokio::test]
async fn nginx_serves_its_visitors_when_the_gate_refuses_to_answer_it() {
    let gate = Blacklister::start(&in_memory(), "gate: {callers: [192.0.2.1]}").await;
    assert_eq!(status(2, &Proxy::Nginx.in_front_of(&gate.address).await, "/").await, 200);
    assert_eq!(gate.context.notices().own()[0].name, "gate-caller-refused");
}

#[tokio::test]
async fn nginx_asks_once_for_each_request_and_keeps_its_connection() {
    type Callers = Arc<Mutex<Vec<SocketAddr>>>;
    let note = async |State(callers): State<Callers>, ConnectInfo(caller)| {
        callers.lock().await.push(caller);
    };
    let callers = Callers::default();
    let routes = axum::Router::new().fallback(note).with_state(callers.clone());
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let service = routes.into_make_service_with_connect_info::<SocketAddr>();
    tokio::spawn(axum::serve(listener, service).into_future());

    let proxy = Proxy::Nginx.in_front_of(&address).await;
    for path in ["/", "/shop/cart", "/pretty/link"] {
        assert_eq!(status(2, &proxy, path).await, 200);
    }
    let callers = callers.lock().await;
    assert_eq!(*callers, [callers[0]; 3]);
}
