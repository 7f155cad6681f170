//! What each receiver has yet to be told.

use std::time::Duration;

use super::{Alert, AlertState, Book, Channel};
use crate::time::Timestamp;

/// How long Alertmanager shows an alert that was over before it could be told. It notifies nobody
/// of an alert that is resolved within its `group_wait`.
const LATE_SHOWING: Duration = Duration::from_secs(60);

/// One thing to tell a channel.
#[derive(Debug, Clone, PartialEq)]
pub struct Announcement {
    index: usize,
    pub alert: Alert,
    /// Also true for a resolved alert whose firing the channel has not heard of.
    pub is_firing: bool,
}

impl Book {
    /// What to send to `channel` now, in order.
    pub fn due(&self, channel: Channel, now: Timestamp) -> Vec<Announcement> {
        let mut announcements = Vec::new();
        for (index, entry) in self.entries.iter().enumerate() {
            let Some(progress) = entry.deliveries.get(&channel) else { continue };
            let is_over = entry.alert.state == AlertState::Resolved;
            let is_refreshed = channel == Channel::Alertmanager;
            let is_shown = !is_over || now < progress.resolve_after;
            let announcement =
                |is_firing| Announcement { index, alert: entry.alert.clone(), is_firing };
            let tells_firing = !progress.knows_of_firing || (is_refreshed && is_shown);
            if tells_firing {
                announcements.push(announcement(true));
            }
            if is_over
                && progress.resolutions < channel.resolutions()
                && !(is_refreshed && tells_firing)
            {
                announcements.push(announcement(false));
            }
        }
        announcements
    }

    /// Notes that `channel` took `announcements`, which [`Self::due`] gave since the last evaluation.
    pub fn delivered(&mut self, channel: Channel, announcements: &[Announcement], now: Timestamp) {
        for announcement in announcements {
            let entry = &mut self.entries[announcement.index];
            if announcement.is_firing {
                entry.rejected_by.remove(&channel);
            }
            let progress = entry.deliveries.entry(channel).or_default();
            if !announcement.is_firing {
                progress.resolutions += 1;
                continue;
            }
            let is_late = !progress.knows_of_firing && entry.alert.state == AlertState::Resolved;
            if is_late && channel == Channel::Alertmanager {
                progress.resolve_after = now + LATE_SHOWING;
            }
            progress.knows_of_firing = true;
            entry.alert.notified_at.get_or_insert(now);
            entry.cooldown_from.get_or_insert(now);
        }
    }

    /// Notes that `channel` refused `announcements` for what they are, so that sending them again is of
    /// no use. Nobody was told, and so no cooldown starts.
    pub fn rejected(&mut self, channel: Channel, announcements: &[Announcement]) {
        for announcement in announcements {
            let entry = &mut self.entries[announcement.index];
            entry.rejected_by.insert(channel);
            let progress = entry.deliveries.entry(channel).or_default();
            match announcement.is_firing {
                true => progress.knows_of_firing = true,
                false => progress.resolutions += 1,
            }
        }
    }
}
