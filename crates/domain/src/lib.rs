//! Events, rollups and rules, as pure functions.
//!
//! Nothing here does I/O, awaits or reads a clock: the time is always an argument.

pub mod agent;
pub mod alert;
pub mod backoff;
pub mod block;
pub mod client;
mod compat;
pub mod delivery;
pub mod detect;
pub mod digest;
pub mod dimension;
pub mod enforcement;
pub mod event;
pub mod event_part;
pub mod finding;
pub mod gate;
pub mod geo;
pub mod host;
mod interner;
pub mod layout;
pub mod limiter;
pub mod login;
pub mod network;
pub mod notice;
pub mod notification;
pub mod probe;
pub mod protection;
pub mod query;
pub mod ranges;
mod rank;
pub mod replica;
pub mod request;
pub mod rollup;
pub mod slot;
mod sort_key;
pub mod text;
pub mod time;
pub mod varint;
pub mod waf;

pub use event::AccessEvent;
pub use time::Timestamp;
