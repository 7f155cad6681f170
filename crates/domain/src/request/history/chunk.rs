//! Writes requests into a chunk, and reads them back.
//!
//! ```text
//! body = zstd( times numbers{8} texts{16} )     see columns.rs, and head.rs for what comes first
//! ```
//!
//! The columns are in the order of [`ChunkBuilder::add`], with the client last. The first number
//! has a bit for each value that may be unknown. Of the peer and the X-Forwarded-For list, only
//! the client that they name is kept.

use std::net::IpAddr;

use super::columns::{self, Texts, TextsBuilder};
use super::head::{self, BadChunk, Contents, Head};
use crate::client::Client;
use crate::event::AccessEvent;
use crate::geo::Origin;
use crate::network::push_address;
use crate::time::Timestamp;

const COMPRESSION_LEVEL: i32 = 1;
const NUMBERS: usize = 8;
const TEXTS: usize = 15;
const STATUS: usize = 1;
/// The path, the referrer and the user agent.
const SEARCHED_TEXTS: usize = 3;
const HAS_DURATION: u64 = 1;
const HAS_BYTES: u64 = 2;
const HAS_ORIGIN: u64 = 4;
/// About what a row takes before compression when all of its texts are repeats.
const ROW_BYTES: usize = 24;

#[derive(Default)]
pub struct ChunkBuilder {
    times: Vec<u64>,
    numbers: [Vec<u64>; NUMBERS],
    texts: [TextsBuilder; TEXTS],
    clients: TextsBuilder,
    /// Those of `clients` that are addresses.
    addresses: Vec<IpAddr>,
    /// Kept for its memory.
    client_text: String,
    plain_bytes: usize,
}

impl ChunkBuilder {
    pub fn requests(&self) -> usize {
        self.times.len()
    }

    /// An estimate of the size before compression.
    pub(super) fn plain_bytes(&self) -> usize {
        self.plain_bytes
    }

    pub fn add(&mut self, event: &AccessEvent<'_>, client: Client<'_>, origin: Option<&Origin>) {
        // Names every field, so that a new one cannot be forgotten here.
        let AccessEvent {
            timestamp,
            host,
            path,
            method,
            status,
            duration_ns,
            peer: _,
            forwarded_for: _,
            scheme,
            protocol,
            service_name,
            router_name,
            origin_status,
            origin_duration_ns,
            overhead_ns,
            trace_id,
            span_id,
            retry_attempts,
            user_agent,
            referer,
            response_bytes,
            request_id,
            server,
        } = event;
        self.times.push(timestamp.nanos().cast_unsigned());
        let known = duration_ns.map_or(0, |_| HAS_DURATION)
            | response_bytes.map_or(0, |_| HAS_BYTES)
            | origin.map_or(0, |_| HAS_ORIGIN);
        let numbers: [u64; NUMBERS] = [
            known,
            u64::from(*status),
            duration_ns.unwrap_or(0),
            response_bytes.unwrap_or(0),
            u64::from(*origin_status),
            *origin_duration_ns,
            *overhead_ns,
            u64::from(*retry_attempts),
        ];
        self.numbers.iter_mut().zip(numbers).for_each(|(column, number)| column.push(number));
        let texts: [&str; TEXTS] = [
            path,
            referer,
            user_agent,
            host,
            method,
            scheme,
            protocol,
            service_name,
            router_name,
            server,
            origin.map_or("", |origin| &origin.country),
            origin.map_or("", |origin| &origin.network),
            trace_id,
            span_id,
            request_id,
        ];
        for (column, text) in self.texts.iter_mut().zip(texts) {
            self.plain_bytes += column.push(text).unwrap_or(0);
        }
        self.add_client(client);
        self.plain_bytes += ROW_BYTES;
    }

    fn add_client(&mut self, client: Client<'_>) {
        self.client_text.clear();
        match client {
            Client::Verified(address) | Client::Claimed { address, .. } => {
                push_address(&mut self.client_text, address);
            }
            Client::Unknown(text) => self.client_text.push_str(text),
        }
        if let Some(bytes) = self.clients.push(&self.client_text) {
            self.addresses.extend(client.address());
            self.plain_bytes += bytes;
        }
    }

    /// The chunk; `None` if nothing was added.
    pub fn finish(self) -> Option<Vec<u8>> {
        if self.times.is_empty() {
            return None;
        }
        let mut plain = Vec::with_capacity(self.plain_bytes);
        columns::put_times(&mut plain, &self.times);
        self.numbers.iter().for_each(|numbers| columns::put_numbers(&mut plain, numbers));
        self.texts.iter().chain([&self.clients]).for_each(|texts| texts.write(&mut plain));
        let body = zstd::bulk::compress(&plain, COMPRESSION_LEVEL).expect("zstd takes any bytes");
        let contents = Contents {
            times: &self.times,
            statuses: &self.numbers[STATUS],
            clients: &self.addresses,
            plain_bytes: plain.len(),
        };
        Some(head::seal(&contents, &body))
    }
}

/// The requests of one chunk, in the order in which they were added.
pub struct Chunk<'a> {
    times: Vec<u64>,
    numbers: [Vec<u64>; NUMBERS],
    texts: [Texts<'a>; TEXTS],
    pub(super) clients: Texts<'a>,
}

impl<'a> Chunk<'a> {
    /// Checks and unpacks `bytes`. The result borrows its text from `buffer`.
    pub fn read(bytes: &[u8], buffer: &'a mut Vec<u8>) -> Result<Self, BadChunk> {
        let head = Head::read(bytes)?;
        let body = &bytes[head.length..];
        if head::checksum(body) != head.body_checksum {
            return Err(BadChunk::Damaged);
        }
        *buffer = zstd::bulk::decompress(body, head.plain_bytes).map_err(|_| BadChunk::Damaged)?;
        Self::from_columns(buffer, head.requests).ok_or(BadChunk::Damaged)
    }

    fn from_columns(mut input: &'a [u8], rows: usize) -> Option<Self> {
        let times = columns::take_times(&mut input, rows)?;
        let mut numbers: [Vec<u64>; NUMBERS] = Default::default();
        for column in &mut numbers {
            *column = columns::take_numbers(&mut input, rows)?;
        }
        let mut texts: [Texts<'a>; TEXTS] = Default::default();
        for column in &mut texts {
            *column = Texts::take(&mut input, rows)?;
        }
        Some(Self { times, numbers, texts, clients: Texts::take(&mut input, rows)? })
    }

    pub fn requests(&self) -> usize {
        self.times.len()
    }

    pub fn time(&self, row: usize) -> Timestamp {
        Timestamp::from_nanos(self.times[row].cast_signed())
    }

    pub(super) fn status(&self, row: usize) -> u16 {
        self.numbers[STATUS][row] as u16
    }

    pub(super) fn searched_texts(&self) -> &[Texts<'a>] {
        &self.texts[..SEARCHED_TEXTS]
    }

    /// The request, with its client as the peer, and where that client was when it was stored.
    pub fn request(&self, row: usize) -> (AccessEvent<'a>, Option<Origin>) {
        let [
            known,
            status,
            duration,
            bytes,
            origin_status,
            origin_duration_ns,
            overhead_ns,
            retries,
        ] = self.numbers.each_ref().map(|column| column[row]);
        let [
            path,
            referer,
            user_agent,
            host,
            method,
            scheme,
            protocol,
            service_name,
            router_name,
            server,
            country,
            network,
            trace_id,
            span_id,
            request_id,
        ] = self.texts.each_ref().map(|column| column.get(row).into());
        let event = AccessEvent {
            timestamp: self.time(row),
            host,
            path,
            method,
            status: status as u16,
            duration_ns: (known & HAS_DURATION != 0).then_some(duration),
            peer: self.clients.get(row).into(),
            forwarded_for: "".into(),
            scheme,
            protocol,
            service_name,
            router_name,
            origin_status: origin_status as u16,
            origin_duration_ns,
            overhead_ns,
            trace_id,
            span_id,
            retry_attempts: retries as u32,
            user_agent,
            referer,
            response_bytes: (known & HAS_BYTES != 0).then_some(bytes),
            request_id,
            server,
        };
        let origin = (known & HAS_ORIGIN != 0)
            .then(|| Origin { country: country.into_owned(), network: network.into_owned() });
        (event, origin)
    }
}
