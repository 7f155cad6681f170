//! The packed form of one batch's tallies: a version, a header, then tallies to the end.

use std::net::IpAddr;

use crate::network::Network;
use crate::time::Timestamp;
use crate::varint::{put, put_bytes, take, take_bytes, take_str};

const VERSION: u64 = 1;
/// Of a [`super::Report`], which has packed tallies inside.
pub(super) const REPORT_VERSION: u64 = 2;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TallyBatch<'a> {
    /// The aggregator's clock, which unlike a log's is known to be about right.
    pub tallied_at: Timestamp,
    /// By name, so that a changed config cannot credit one detector with another's counts.
    pub detectors: Vec<&'a str>,
    pub tallies: Vec<Tally<'a>>,
}

/// One client's requests that matched one detector within one second.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Tally<'a> {
    /// An index into the batch's names.
    pub detector: usize,
    pub subject: Network,
    pub claimed_by: Option<IpAddr>,
    /// The requests got a status that a proxy gives to a blocked client.
    pub refused: bool,
    pub first: Timestamp,
    pub last: Timestamp,
    pub count: u32,
    /// Hosts with their paths.
    pub samples: Vec<(&'a str, &'a str)>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum InvalidTallies {
    #[error("the tallies are in format {0}, and this version reads up to {REPORT_VERSION}")]
    Version(u64),
    #[error("the tallies are damaged")]
    Damaged,
}

impl<'a> TallyBatch<'a> {
    pub fn pack(&self) -> Vec<u8> {
        let base = self.tallies.iter().map(|tally| tally.first.millis()).min().unwrap_or(0);
        let mut out = Vec::with_capacity(512 + 20 * self.tallies.len());
        for value in [VERSION, self.tallied_at.nanos() as u64, base as u64] {
            put(&mut out, value);
        }
        put(&mut out, self.detectors.len() as u64);
        for name in &self.detectors {
            put_bytes(&mut out, name.as_bytes());
        }
        for tally in &self.tallies {
            put(&mut out, ((tally.detector as u64) << 1) | u64::from(tally.refused));
            put_address(&mut out, Some(tally.subject.address()));
            put(&mut out, u64::from(tally.subject.prefix()));
            put_address(&mut out, tally.claimed_by);
            put(&mut out, tally.first.millis().abs_diff(base));
            put(&mut out, tally.last.millis().abs_diff(tally.first.millis()));
            put(&mut out, u64::from(tally.count));
            put(&mut out, tally.samples.len() as u64);
            for (host, path) in &tally.samples {
                put_bytes(&mut out, host.as_bytes());
                put_bytes(&mut out, path.as_bytes());
            }
        }
        out
    }

    /// Reads packed tallies, or those in a packed [`super::Report`].
    pub fn unpack(mut input: &'a [u8]) -> Result<Self, InvalidTallies> {
        let mut report = input;
        if take(&mut report) == Some(REPORT_VERSION) {
            input = take_bytes(&mut report).ok_or(InvalidTallies::Damaged)?;
        }
        match take(&mut input).ok_or(InvalidTallies::Damaged)? {
            VERSION => Self::take(&mut input).ok_or(InvalidTallies::Damaged),
            other => Err(InvalidTallies::Version(other)),
        }
    }

    fn take(input: &mut &'a [u8]) -> Option<Self> {
        let tallied_at = Timestamp::from_nanos(take(input)? as i64);
        let base = take(input)? as i64;
        let detectors: Vec<_> =
            (0..take(input)?).map(|_| take_str(input)).collect::<Option<_>>()?;
        let mut tallies = Vec::new();
        while !input.is_empty() {
            tallies.push(take_tally(input, base).filter(|tally| tally.detector < detectors.len())?);
        }
        Some(Self { tallied_at, detectors, tallies })
    }
}

fn take_tally<'a>(input: &mut &'a [u8], base: i64) -> Option<Tally<'a>> {
    let kind = take(input)?;
    let (subject, claimed_by) = take_sender(input)?;
    let first = base.checked_add_unsigned(take(input)?)?;
    let last = first.checked_add_unsigned(take(input).filter(|span| *span < 1000)?)?;
    Some(Tally {
        detector: (kind >> 1).try_into().ok()?,
        subject,
        claimed_by,
        refused: kind & 1 == 1,
        first: Timestamp::from_millis(first),
        last: Timestamp::from_millis(last),
        count: take(input)?.try_into().ok()?,
        samples: (0..take(input)?)
            .map(|_| Some((take_str(input)?, take_str(input)?)))
            .collect::<Option<_>>()?,
    })
}

pub(super) fn take_sender(input: &mut &[u8]) -> Option<(Network, Option<IpAddr>)> {
    let subject = Network::around(address_of(take_bytes(input)?)?, take(input)?.try_into().ok()?);
    let claimed_by = match take_bytes(input)? {
        [] => None,
        peer => Some(address_of(peer)?),
    };
    Some((subject, claimed_by))
}

pub(super) fn put_address(out: &mut Vec<u8>, address: Option<IpAddr>) {
    match address {
        Some(IpAddr::V4(address)) => put_bytes(out, &address.octets()),
        Some(IpAddr::V6(address)) => put_bytes(out, &address.octets()),
        None => put_bytes(out, &[]),
    }
}

fn address_of(octets: &[u8]) -> Option<IpAddr> {
    let ipv6 = || <[u8; 16]>::try_from(octets).ok().map(IpAddr::from);
    <[u8; 4]>::try_from(octets).ok().map(IpAddr::from).or_else(ipv6)
}
