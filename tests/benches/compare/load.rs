//! Replays HTTP requests that were encoded ahead of time. It shares the machine with what it
//! measures, so it does as little as a client can.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use bytes::Bytes;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::deployment::TOKEN;

pub fn post(path: &str, content_type: &str, body: &[u8]) -> Bytes {
    post_with(path, &format!("content-type: {content_type}"), body)
}

fn post_with(path: &str, headers: &str, body: &[u8]) -> Bytes {
    let head = format!(
        "POST {path} HTTP/1.1\r\nhost: bench\r\nauthorization: Bearer {TOKEN}\r\n\
         {headers}\r\ncontent-length: {}\r\n\r\n",
        body.len()
    );
    [head.as_bytes(), body].concat().into()
}

/// Gzipped, as Traefik and the collector send them.
pub fn otlp_posts(bodies: &[Bytes]) -> Arc<[Bytes]> {
    let headers = "content-type: application/x-protobuf\r\ncontent-encoding: gzip";
    bodies.iter().map(|body| post_with("/v1/logs", headers, &gzip(body))).collect()
}

pub fn gzip(body: &Bytes) -> Bytes {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    gzip.write_all(body).unwrap();
    gzip.finish().unwrap().into()
}

/// Sends `count` requests, going round `requests`, and returns the requests per second. Every
/// answer must be a success.
pub async fn replay(port: u16, requests: &Arc<[Bytes]>, count: usize, connections: usize) -> f64 {
    let (next, started) = (Arc::new(AtomicUsize::new(0)), Instant::now());
    let mut senders = tokio::task::JoinSet::new();
    for _ in 0..connections {
        let (next, requests) = (next.clone(), requests.clone());
        senders.spawn(async move {
            let mut stream = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
            stream.set_nodelay(true).unwrap();
            let mut answer = Vec::with_capacity(4096);
            while let Some(number) =
                Some(next.fetch_add(1, Ordering::Relaxed)).filter(|n| *n < count)
            {
                stream.write_all(&requests[number % requests.len()]).await.unwrap();
                answer.clear();
                while !is_whole(&answer) {
                    assert!(stream.read_buf(&mut answer).await.unwrap() > 0, "the server hung up");
                }
                assert!(answer.starts_with(b"HTTP/1.1 2"), "{}", String::from_utf8_lossy(&answer));
            }
        });
    }
    senders.join_all().await;
    count as f64 / started.elapsed().as_secs_f64()
}

fn is_whole(answer: &[u8]) -> bool {
    let text = String::from_utf8_lossy(answer);
    let Some((head, body)) = text.split_once("\r\n\r\n") else { return false };
    let mut headers = head.lines().filter_map(|line| line.split_once(": "));
    let length = headers.find(|(name, _)| name.eq_ignore_ascii_case("content-length"));
    body.len() >= length.map_or(0, |(_, length)| length.parse().unwrap())
}
