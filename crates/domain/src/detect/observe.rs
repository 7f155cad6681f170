//! Keeps the requests of a batch that may be probes, and a sample of the ordinary ones.

use std::collections::{HashMap, HashSet};
use std::net::IpAddr;

use foldhash::fast::RandomState;
use xxhash_rust::xxh3::xxh3_64;

use super::report::{put_suspect, put_visit};
use crate::event::AccessEvent;
use crate::network::Network;
use crate::probe::{Interest, Signatures, Target, Visit};

/// What a host runs shows in any few hundred of its visitors.
const MAX_LESSONS: usize = 512;
/// More than any built-in threshold, so that one scanner cannot use up the batch's room. Those
/// that were answered count apart: a leak can be the last of a thousand misses.
const MAX_SUSPECTS_PER_CLIENT: u32 = 128;
const MAX_BYTES: usize = 2 << 20;

#[derive(Default)]
pub(super) struct Observations {
    pub(super) packed: Vec<u8>,
    pub(super) has_suspects: bool,
    /// By the hashes of host and client.
    lessons: HashSet<(u64, u32, Interest), RandomState>,
    suspects: HashMap<(Network, bool), u32, RandomState>,
    target: Target,
}

impl Observations {
    pub(super) fn add(
        &mut self,
        signatures: &Signatures,
        event: &AccessEvent<'_>,
        subject: Network,
        claimed_by: Option<IpAddr>,
    ) {
        let Some(interest) = Interest::of(event, signatures, &mut self.target) else { return };
        let is_wanted = match interest {
            Interest::Suspect => self.has_room_for(subject, event.status),
            Interest::Routine(_) | Interest::Visit(_) => {
                self.lessons.len() < MAX_LESSONS
                    && self.lessons.insert((
                        xxh3_64(event.host.as_bytes()),
                        hash(subject),
                        interest,
                    ))
            }
        };
        if !is_wanted {
            return;
        }
        let Interest::Visit(kind) = interest else {
            self.has_suspects = true;
            return put_suspect(&mut self.packed, subject, claimed_by, event);
        };
        let (bytes, has_agent) = (event.response_bytes, !event.user_agent.is_empty());
        let visit = Visit { host: &event.host, client: hash(subject), kind, bytes, has_agent };
        put_visit(&mut self.packed, &visit);
    }

    pub(super) fn clear(&mut self) {
        let Self { packed, has_suspects, lessons, suspects, target: _ } = self;
        packed.clear();
        lessons.clear();
        suspects.clear();
        *has_suspects = false;
    }

    fn has_room_for(&mut self, subject: Network, status: u16) -> bool {
        if self.packed.len() >= MAX_BYTES {
            return false;
        }
        let kept = self.suspects.entry((subject, (200..300).contains(&status))).or_default();
        *kept = kept.saturating_add(1);
        *kept <= MAX_SUSPECTS_PER_CLIENT
    }
}

/// The same in every process and version, as sites are stored with it.
pub(super) fn hash(client: Network) -> u32 {
    match client.address() {
        IpAddr::V4(address) => xxh3_64(&address.octets()) as u32,
        IpAddr::V6(address) => xxh3_64(&address.octets()) as u32,
    }
}
