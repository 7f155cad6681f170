//! `GET /api/query/top`: the busiest, heaviest, slowest or most failing values of one dimension.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::sync::Arc;

use axum::extract::State;
use domain::Timestamp;
use domain::dimension::Dimension;
use domain::query::{Plan, RankBy, Ranking};
use domain::rollup::Rollup;
use runtime::{ApiError, Json};
use serde::Serialize;
use utoipa::ToSchema;

use super::figures::{Damage, Figures, SlotFigures};
use super::range::Range;
use super::reader::from_history::{Counting, Leaders, OverTime, Split};
use super::reader::{MAX_ANSWER_BYTES, Precision, Reader, Reading};
use super::{DimensionName, FilterParameters, filters_of};
use crate::api::parameters::{Limit, Parameters, required};

type TopLimit = Limit<10, 10_000>;

const MAX_LIMIT_WITH_SERIES: usize = 20;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct TopAnswer {
    #[serde(flatten)]
    range: Range,
    #[schema(value_type = DimensionName)]
    by: Dimension,
    sort: RankBy,
    items: Vec<Item>,
    /// Requests that the filters or the split could not be checked against.
    unknown_requests: u64,
    /// The range has so many values that a rare one may be missing, or be counted too low.
    approximate: bool,
    /// Only in an answer that was counted from the request history: it is exact from this time on.
    #[serde(skip_serializing_if = "Option::is_none")]
    covered_from: Option<Timestamp>,
    #[serde(flatten)]
    damage: Damage,
}

#[derive(Serialize, ToSchema)]
#[schema(as = TopItem)]
struct Item {
    key: String,
    /// The key is a pattern label, whose requests may be under their own paths too.
    pattern: bool,
    #[serde(flatten)]
    figures: Figures,
    /// With `series=true`, its figures in every slot of the range.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    series: Vec<SlotFigures>,
}

struct Question {
    range: Range,
    by: Dimension,
    sort: RankBy,
    limit: usize,
    with_series: bool,
    precision: Precision,
}

impl Question {
    fn of(parameters: &Parameters) -> Result<Self, ApiError> {
        let question = Self {
            range: Range::of(parameters)?,
            by: required("by", parameters.parsed("by")?)?,
            sort: parameters.choice("sort")?.unwrap_or_default(),
            limit: TopLimit::of(parameters)?,
            with_series: parameters.parsed("series")?.unwrap_or(false),
            precision: match parameters.parsed("approximate")? {
                Some(true) => Precision::Approximate,
                Some(false) | None => Precision::Exact,
            },
        };
        if question.with_series && question.limit > MAX_LIMIT_WITH_SERIES {
            let message =
                format!("limit: must be at most {MAX_LIMIT_WITH_SERIES} with series=true");
            return Err(ApiError::bad_request(message));
        }
        Ok(question)
    }
}

/// The highest-ranking values of one dimension
#[utoipa::path(get, path = "/api/query/top", operation_id = "queryTop",
    params(
        Range,
        ("by" = DimensionName, Query, description = "What to rank."),
        ("sort" = Option<RankBy>, Query, description = "errors counts 5xx, clientErrors 4xx."),
        TopLimit,
        ("series" = Option<bool>, Query,
            description = "Also give each value's figures over time. The limit is then at most 20."),
        ("approximate" = Option<bool>, Query,
            description = "Read whole days even where a cap has hidden rare values. Much faster."),
        FilterParameters),
    responses((status = 200, description = "Highest first.", body = TopAnswer)))]
pub async fn answer(
    State(reader): State<Arc<Reader>>,
    parameters: Parameters,
) -> Result<Json<TopAnswer>, ApiError> {
    let question = Question::of(&parameters)?;
    let filters = filters_of(&parameters)?;
    match Plan::new(filters.clone(), Some(question.by), &reader.rules.patterns) {
        Ok(plan) => from_rollups(&reader, &plan, question).await.map(Json),
        Err(reason) => {
            let counting = Counting { reader: &reader, range: question.range, filters, reason };
            from_history(counting, question).await.map(Json)
        }
    }
}

async fn from_rollups(
    reader: &Reader,
    plan: &Plan,
    question: Question,
) -> Result<TopAnswer, ApiError> {
    let Question { range, by, sort, limit, with_series, precision } = question;
    let mut reading = reader.begin(plan.table(), range).await?;
    let ranking = Ranking::new(sort, limit, MAX_ANSWER_BYTES);
    let (mut ranking, unknown_requests) = rank(&mut reading, plan, precision, ranking).await?;
    if ranking.needs_second_pass() {
        ranking.start_second_pass();
        (ranking, _) = rank(&mut reading, plan, precision, ranking).await?;
    }
    let (mut items, may_lack_values) = items_of(ranking, by, reader).await?;
    if with_series {
        items = with_figures_over_time(&mut reading, plan, items).await?;
    }
    let approximate = may_lack_values || reading.is_approximate;
    Ok(TopAnswer {
        range,
        by,
        sort,
        items,
        unknown_requests,
        approximate,
        covered_from: None,
        damage: reading.finish(),
    })
}

async fn from_history(counting: Counting<'_>, question: Question) -> Result<TopAnswer, ApiError> {
    let Question { range, by, sort, limit, with_series, precision: _ } = question;
    let starts = if with_series { counting.slot_starts()? } else { Vec::new() };
    let split = || Split::new(by, counting.reader);
    let ranking = Ranking::new(sort, limit, MAX_ANSWER_BYTES);
    let (mut leaders, covered) =
        counting.pass(Leaders { split: split(), ranking, unknown: 0 }).await?;
    let unknown_requests = leaders.unknown;
    if leaders.ranking.needs_second_pass() {
        leaders.ranking.start_second_pass();
        (leaders, _) = counting.pass(leaders).await?;
    }
    let (mut items, approximate) = items_of(leaders.ranking, by, counting.reader).await?;
    if with_series {
        let over_time = OverTime::new(split(), range, items.iter().map(|item| item.key.clone()));
        let (over_time, _) = counting.pass(over_time).await?;
        for item in &mut items {
            item.series = over_time.series(&item.key, &starts, &covered);
        }
    }
    let (covered_from, damage) = (Some(covered.from), covered.damage);
    Ok(TopAnswer { range, by, sort, items, unknown_requests, approximate, covered_from, damage })
}

/// The leaders, and whether a value that belongs among them may be missing.
async fn items_of(
    ranking: Ranking,
    by: Dimension,
    reader: &Reader,
) -> Result<(Vec<Item>, bool), ApiError> {
    let ranked = store::on_shared_lane(|| ranking.finish()).await?;
    let item = |(key, figures): (String, _)| Item {
        pattern: by == Dimension::PATH && reader.rules.patterns.is_label(&key),
        key,
        figures: Figures::new(&figures, 0),
        series: Vec::new(),
    };
    Ok((ranked.leaders.into_iter().map(item).collect(), ranked.may_lack_values))
}

/// Adds the range to `ranking`. Also returns how many of its requests are unknown.
async fn rank(
    reading: &mut Reading<'_>,
    plan: &Plan,
    precision: Precision,
    ranking: Ranking,
) -> Result<(Ranking, u64), ApiError> {
    let own_plan = plan.clone();
    let add = move |(ranking, unknown): &mut (Ranking, u64), rollup: &Rollup| {
        ranking.add_rollup(&own_plan, rollup);
        *unknown += own_plan.unknown(rollup);
        ControlFlow::Continue(())
    };
    reading.coarsest_slots(plan, precision, (ranking, 0), add).await
}

async fn with_figures_over_time(
    reading: &mut Reading<'_>,
    plan: &Plan,
    items: Vec<Item>,
) -> Result<Vec<Item>, ApiError> {
    let places: HashMap<_, _> = items.iter().map(|item| item.key.clone()).zip(0..).collect();
    let own_plan = plan.clone();
    let add = move |items: &mut Vec<Item>, timestamp, rollup: &Rollup| {
        let unrecorded = own_plan.unrecorded(rollup);
        for (item, figures) in items.iter_mut().zip(own_plan.figures_of(&places, rollup)) {
            item.series
                .push(SlotFigures { timestamp, figures: Figures::new(&figures, unrecorded) });
        }
        ControlFlow::Continue(())
    };
    reading.every_slot(plan, items, add).await
}
