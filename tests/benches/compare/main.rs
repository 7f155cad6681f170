//! Measures the product beside its alternatives, each pair in one run on the same input, and checks
//! that every count is exact. Arguments choose among the parts; with none, all run but
//! `real-logs` and `history-size`.

mod baselines;
mod bouncers;
mod command;
mod deployment;
mod gate;
mod growth;
mod history;
mod import;
mod latency;
mod load;
mod logs;
mod pipeline;
mod queries;
mod report;
mod scan;
mod storage;
mod traffic;

use report::Report;

const PARTS: [&str; 13] = [
    "pipeline",
    "streams",
    "import",
    "real-logs",
    "queries",
    "storage",
    "gate",
    "latency",
    "growth",
    "history-size",
    "history-search",
    "bouncers",
    "scan",
];

#[tokio::main]
async fn main() {
    let chosen: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    if let Some(unknown) = chosen.iter().find(|word| !PARTS.contains(&word.as_str())) {
        eprintln!("there is no part called {unknown:?}: choose among {}", PARTS.join(", "));
        std::process::exit(2);
    }
    let runs = |part: &str| chosen.is_empty() || chosen.iter().any(|word| word == part);
    let mut report = Report::default();
    if runs("pipeline") {
        pipeline::compare(&mut report).await;
    }
    if runs("streams") {
        pipeline::with_streams(&mut report).await;
    }
    if runs("import") {
        import::generated(&mut report).await;
    }
    // The sample logs are not part of the repository, so these run only when they are named.
    if chosen.iter().any(|word| word == "real-logs") {
        import::real(&mut report).await;
        scan::real(&mut report).await;
    }
    if chosen.iter().any(|word| word == "history-size") {
        history::bytes_per_request(&mut report);
    }
    if runs("history-search") {
        history::searches(&mut report).await;
    }
    if runs("bouncers") {
        bouncers::measure(&mut report).await;
    }
    if runs("scan") {
        scan::generated(&mut report).await;
    }
    if runs("queries") {
        queries::by_range(&mut report).await;
    }
    if runs("storage") {
        storage::bytes_per_series(&mut report).await;
        storage::summary_by_paths(&mut report).await;
    }
    if runs("gate") {
        gate::compare(&mut report).await;
    }
    if runs("latency") {
        latency::measure(&mut report).await;
    }
    if runs("growth") {
        growth::of_import(&mut report).await;
        growth::measure(&mut report).await;
    }
    report.print();
}
