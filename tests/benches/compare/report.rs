//! The results, as Markdown tables.

#[derive(Clone, Copy)]
pub enum Goal {
    AtLeast(f64),
    AtMost(f64),
    None,
}

#[derive(Default)]
pub struct Report {
    pairs: Vec<String>,
    figures: Vec<String>,
}

/// Three significant digits, with thousands separated.
pub fn number(value: f64) -> String {
    let digits = value.abs().max(0.001).log10().floor() as i32 + 1;
    if digits < 4 {
        return format!("{value:.*}", (3 - digits).clamp(0, 2) as usize);
    }
    let step = 10_f64.powi(digits - 3);
    let mut text = format!("{:.0}", (value / step).round() * step);
    for at in (1..text.len()).rev().skip(2).step_by(3) {
        text.insert(at, ',');
    }
    text
}

impl Report {
    pub fn pair(&mut self, (what, ours): (&str, f64), (beside, theirs): (&str, f64), goal: Goal) {
        let ratio = ours / theirs;
        let verdict = |is_met| if is_met { "met" } else { "MISSED" };
        let goal = match goal {
            Goal::AtLeast(bound) => format!("≥ {bound}: {}", verdict(ratio >= bound)),
            Goal::AtMost(bound) => format!("≤ {bound}: {}", verdict(ratio <= bound)),
            Goal::None => String::new(),
        };
        let [ours, theirs] = [ours, theirs].map(number);
        let precision = if ratio < 1.0 { 3 } else { 2 };
        let row =
            format!("| {what} | {ours} | {beside} | {theirs} | {ratio:.precision$} | {goal} |");
        eprintln!("{row}");
        self.pairs.push(row);
    }

    pub fn figure(&mut self, what: &str, value: String) {
        let row = format!("| {what} | {value} |");
        eprintln!("{row}");
        self.figures.push(row);
    }

    pub fn print(&self) {
        println!("\n| what | measured | beside | measured | ratio | goal |");
        println!("| --- | ---: | --- | ---: | ---: | --- |\n{}", self.pairs.join("\n"));
        println!("\n| what | measured |\n| --- | --- |\n{}", self.figures.join("\n"));
    }
}

/// The value at this share of the way from the smallest to the largest.
pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() as f64 * share).ceil() as usize).max(1) - 1]
}

/// Runs a round in which the contenders take turns, again and again, and gives each its median.
pub async fn medians<const N: usize>(
    rounds: usize,
    mut round: impl AsyncFnMut() -> [f64; N],
) -> [f64; N] {
    let mut results = Vec::new();
    for _ in 0..rounds {
        results.push(round().await);
    }
    std::array::from_fn(|at| quantile(&mut Vec::from_iter(results.iter().map(|it| it[at])), 0.5))
}
