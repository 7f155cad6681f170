//! The names of the keys.
//!
//! A shard's keys share a hash tag, and so do a collection's, so a cluster keeps them together.
//! Names are short, because there is a key for every slot.

use domain::request::history::Share;
use domain::slot::{Granularity, Slot};

/// What the names of a shard's keys start with.
pub fn shard_prefix(shard: u16) -> String {
    format!("am:{{{shard}}}:")
}

fn in_shard(shard: u16, name: impl std::fmt::Display) -> String {
    format!("{}{name}", shard_prefix(shard))
}

/// A hash: the format, the number of shards and the shard's counters.
pub fn meta(shard: u16) -> String {
    in_shard(shard, "meta")
}

/// A short-lived key that is written only so that there is something for replicas to confirm.
pub fn marker(shard: u16) -> String {
    in_shard(shard, "marker")
}

/// Two sets of committed ids: the current generation and the previous one.
pub fn committed_ids(shard: u16) -> [String; 2] {
    [in_shard(shard, "ids"), in_shard(shard, "ids:previous")]
}

/// A hash from segment id to segment.
pub fn slot(shard: u16, slot: Slot) -> String {
    in_shard(shard, slot)
}

/// A sorted set of the starts of the slots with totals, scored by when they expire.
pub fn slot_index(shard: u16, granularity: Granularity) -> String {
    in_shard(shard, format_args!("slots:{granularity}"))
}

/// A sorted set of the slots with several segments, scored by when they were last written.
pub fn crowded_index(shard: u16) -> String {
    in_shard(shard, "crowded")
}

/// A hash from position to entry, and a sorted set of the positions.
pub fn feed(shard: u16, name: &str) -> [String; 2] {
    ["entries", "positions"].map(|part| in_shard(shard, format_args!("feed:{name}:{part}")))
}

/// A hash of the chunks' parts, and a sorted set of their ends; see `lua/history.lua`.
pub fn history(shard: u16, share: Share) -> [String; 2] {
    ["parts", "ends"].map(|part| in_shard(shard, format_args!("{}:{part}", share.name())))
}

pub fn checkpoint(shard: u16, key: &str) -> String {
    in_shard(shard, format_args!("checkpoint:{key}"))
}

/// `values` is a hash by document key, `ranks` and `expiries` are sorted sets of the keys,
/// `revision` is a number, and `writes` lists the tokens of the latest writes. `changes` is a sorted
/// set of the keys written last, scored by revision, and `log` says which revisions it covers.
pub fn collection(name: &str, part: &str) -> String {
    format!("am:{{doc:{name}}}:{part}")
}

/// A sorted set of the held subjects, scored by when their holds end, in microseconds. Any
/// address may meet any user in one step, so all the limiter's keys share one hash tag.
pub fn holds() -> String {
    "am:{gate}:holds".to_owned()
}

/// A list of the times of a subject's admitted requests in microseconds, newest first.
pub fn request_log(subject: &str) -> String {
    ["am:{gate}:log:", subject].concat()
}
