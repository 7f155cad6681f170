//! The old names of public items that have been renamed since a release.

/// Re-exported by [`crate::alert`].
pub use crate::alert::Announcement as Notice;
/// Re-exported by [`crate::notification`].
pub use crate::notification::SentLog as Ledger;

/// The first form of a query, which knows five dimensions. [`crate::query::Plan`] knows them all.
pub(crate) mod query {
    use std::collections::HashMap;

    use serde::{Deserialize, Serialize};

    use crate::dimension::{self, StatusFilter, Wanted};
    use crate::query::{Figures, Filters, Plan, RankBy};
    use crate::rollup::{PathPatterns, Rollup, Series, Summary};
    use crate::slot::Table;

    #[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
    #[serde(rename_all = "camelCase")]
    pub enum Dimension {
        Host,
        Path,
        Status,
        Method,
        Client,
    }

    impl From<Dimension> for dimension::Dimension {
        fn from(dimension: Dimension) -> Self {
            match dimension {
                Dimension::Host => Self::HOST,
                Dimension::Path => Self::PATH,
                Dimension::Status => Self::STATUS,
                Dimension::Method => Self::METHOD,
                Dimension::Client => Self::CLIENT,
            }
        }
    }

    #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
    #[serde(rename_all = "camelCase")]
    pub enum Sort {
        #[default]
        Count,
        Errors,
        ErrorRate,
        ClientErrors,
        #[serde(alias = "duration")]
        DurationMsAvg,
        P50Ms,
        #[serde(alias = "p95")]
        P95Ms,
        P99Ms,
    }

    impl Sort {
        /// The `limit` highest, in the order of the [`RankBy`] of the same name.
        pub fn top(self, groups: HashMap<String, Summary>, limit: usize) -> Vec<(String, Summary)> {
            let order = match self {
                Self::Count => RankBy::Count,
                Self::Errors => RankBy::Errors,
                Self::ErrorRate => RankBy::ErrorRate,
                Self::ClientErrors => RankBy::ClientErrors,
                Self::DurationMsAvg => RankBy::DurationMsAvg,
                Self::P50Ms => RankBy::P50Ms,
                Self::P95Ms => RankBy::P95Ms,
                Self::P99Ms => RankBy::P99Ms,
            };
            let figures = |(value, summary)| (value, Figures { summary, ..Figures::default() });
            let highest = order.highest(groups.into_iter().map(figures), limit).into_iter();
            highest.map(|(value, figures)| (value, figures.summary)).collect()
        }
    }

    /// Each value must be equal to the stored one.
    #[derive(Debug, Clone, Default, PartialEq, Eq)]
    pub struct Filter {
        pub host: Option<String>,
        /// A path or a pattern label.
        pub path: Option<String>,
        pub status: Option<StatusFilter>,
        pub method: Option<String>,
        /// A client, or a CIDR range of them.
        pub client: Option<String>,
    }

    #[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
    #[error("clients are counted by host and status only: leave out the path and the method")]
    pub struct NotCountedTogether;

    #[derive(Debug, Clone)]
    pub struct Selection(Plan);

    impl Selection {
        pub fn new(filter: Filter, by: Option<Dimension>) -> Result<Self, NotCountedTogether> {
            let mut filters = Filters::default();
            for (dimension, wanted) in [
                (Dimension::Host, filter.host.map(Wanted::Text)),
                (Dimension::Path, filter.path.map(Wanted::Text)),
                (Dimension::Status, filter.status.map(Wanted::Status)),
                (Dimension::Method, filter.method.map(Wanted::Text)),
                (Dimension::Client, filter.client.as_deref().map(Wanted::client)),
            ] {
                if let Some(wanted) = wanted {
                    filters.add(dimension.into(), wanted);
                }
            }
            let plan = Plan::new(filters, by.map(Into::into), &PathPatterns::default());
            plan.map(Self).map_err(|_| NotCountedTogether)
        }

        pub fn table(&self) -> Table {
            self.0.table()
        }

        pub fn series<'a>(&self, rollup: &'a Rollup) -> impl Iterator<Item = Series<'a>> {
            self.0.series(rollup)
        }

        pub fn summarize(&self, rollup: &Rollup) -> Summary {
            let mut summary = Summary::default();
            self.0.split_by(None).select(rollup, |_, counts| summary.add_counts(counts));
            summary
        }

        /// Adds each selected request to the summary of its value of `by`.
        pub fn break_down(
            &self,
            rollup: &Rollup,
            by: Dimension,
            groups: &mut HashMap<String, Summary>,
        ) {
            self.0.split_by(Some(by.into())).select(rollup, |value, counts| {
                groups.entry(value.to_owned()).or_default().add_counts(counts);
            });
        }
    }
}
