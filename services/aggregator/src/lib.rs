//! Folds access logs into stored rollups.

mod batch;
mod commit;
mod compactor;
mod flat_keys;
mod folding;
mod group;
mod history;
mod migrate;
mod waf;
mod worker;

use std::sync::Arc;

use axum::Router;
use futures_util::future::BoxFuture;
use runtime::{Context, Need, Service};

pub use batch::{Batch, Mode, Settings};
pub use compactor::compact_all;
pub use migrate::{Migration, migrate_flat_keys};

pub const SERVICE: Service = Service {
    name: "aggregator",
    about: env!("CARGO_PKG_DESCRIPTION"),
    bus: Need::Required,
    store: Need::Required,
    auth: false,
};

/// Spawns the service's workers and returns its routes.
pub fn start(context: &Context) -> BoxFuture<'_, anyhow::Result<Router>> {
    Box::pin(async move {
        let settings = Arc::new(Settings::new(context.config()));
        let consumer = context
            .bus()
            .consume(bus::Topic::AccessLogs, context.config().aggregation.prefetch_count);
        context.spawn("aggregator", |stop| {
            worker::run(context.clone(), settings.clone(), consumer, stop)
        });
        context.spawn("history", |stop| history::run(context.clone(), settings.clone(), stop));
        context.spawn("compactor", |stop| compactor::run(context.clone(), settings, stop));
        Ok(Router::new())
    })
}
