//! Alerts about traffic: when a rule's condition is met, and when to tell whom.
//!
//! One evaluation is: [`Book::observe_pipeline`], a [`Traffic`] for each rule filled from the
//! 10-second totals, [`Book::evaluate`], then [`Book::due`] and [`Book::delivered`] or
//! [`Book::rejected`] per channel.

mod book;
mod channel;
mod delivery;
mod entry;
mod evidence;
mod judge;
mod pipeline;
mod recipient;
mod record;
mod rhythm;
mod rule;
mod silence;
#[cfg(test)]
mod tests;
mod traffic;

pub use crate::compat::Notice;
pub use book::Book;
pub use channel::Channel;
pub use delivery::Announcement;
pub use pipeline::{Health, Observation, StallCause};
pub use recipient::{Level, Medium, Recipient};
pub use record::{Alert, AlertState, Condition};
pub use rule::{Check, Judging, Policy, Rule, STALLED_ALERT_NAME};
pub use traffic::Traffic;
