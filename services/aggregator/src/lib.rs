//! Folds access logs into stored rollups.

mod batch;
mod commit;
mod compactor;
mod flat_keys;
mod folding;
mod group;
mod lane;
mod migrate;
mod waf;
mod worker;

use std::sync::Arc;

use axum::Router;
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
pub async fn start(context: &Context) -> anyhow::Result<Router> {
    let settings = Arc::new(Settings::new(context.config()));
    let consumer =
        context.bus().consume(bus::Topic::AccessLogs, context.config().aggregation.prefetch_count);
    context
        .spawn("aggregator", |stop| worker::run(context.clone(), settings.clone(), consumer, stop));
    context.spawn("compactor", |stop| compactor::run(context.clone(), settings, stop));
    Ok(Router::new())
}
