//! The page that tells a blocked visitor when to come back.

use std::time::Duration;

use axum::extract::RawQuery;
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use domain::Timestamp;
use percent_encoding::{
    AsciiSet, CONTROLS, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode,
};

const TEMPLATE: &str = include_str!("page.html");
const MAX_WAY_BACK_BYTES: usize = 512;
const UNSAFE_IN_LINK: &AsciiSet = &CONTROLS.add(b'"').add(b'<').add(b'>').add(b'\'');

pub async fn serve(RawQuery(query): RawQuery) -> Response {
    BlockPage::from_query(&query.unwrap_or_default()).respond(StatusCode::OK, runtime::now())
}

/// All that the page knows. It travels in the address, so anybody may have written it.
#[derive(Debug, PartialEq, Eq)]
pub struct BlockPage {
    until: Option<Timestamp>,
    /// A path on the same site.
    way_back: Option<String>,
}

impl BlockPage {
    /// A permanent block lasts until [`Timestamp::MAX`].
    pub fn new(until: Timestamp, target: Option<&str>) -> Self {
        let whole_second = (until + Duration::from_nanos(999_999_999)).seconds();
        let until =
            if until == Timestamp::MAX { until } else { Timestamp::from_seconds(whole_second) };
        Self { until: Some(until), way_back: target.and_then(local_path) }
    }

    pub fn without_way_back(self) -> Self {
        Self { way_back: None, ..self }
    }

    pub fn from_query(query: &str) -> Self {
        let value = |name| query.split('&').find_map(|pair: &str| pair.strip_prefix(name));
        let until = value("until=").and_then(|until| match until {
            "never" => Some(Timestamp::MAX),
            seconds => seconds.parse().ok().map(Timestamp::from_seconds),
        });
        let way_back = value("back=").map(|path| percent_decode_str(path).decode_utf8_lossy());
        Self { until, way_back: way_back.as_deref().and_then(local_path) }
    }

    pub fn query(&self) -> String {
        let until = self.until.filter(|until| *until < Timestamp::MAX);
        let until = until.map_or("never".to_owned(), |until| until.seconds().to_string());
        match &self.way_back {
            Some(path) => {
                format!("until={until}&back={}", utf8_percent_encode(path, NON_ALPHANUMERIC))
            }
            None => format!("until={until}"),
        }
    }

    pub fn respond(&self, status: StatusCode, now: Timestamp) -> Response {
        let headers = [
            (header::CACHE_CONTROL, "no-store"),
            (header::CONTENT_SECURITY_POLICY, "default-src 'none'; style-src 'unsafe-inline'"),
        ];
        (status, headers, Html(self.html(now))).into_response()
    }

    fn html(&self, now: Timestamp) -> String {
        let (title, advice) = match self.until {
            Some(Timestamp::MAX) => (
                "Access blocked",
                "This block has no end date. If you think it is a mistake, please contact the \
                 owner of this site."
                    .to_owned(),
            ),
            Some(until) if until > now => (
                "Too many requests",
                format!(
                    "Please come back in <strong>{}</strong>, at <time datetime=\"{until}\">{}</time>.",
                    in_words(until.since(now)),
                    until.to_jiff().strftime("%H:%M:%S UTC on %-d %B %Y"),
                ),
            ),
            Some(_) => ("You can continue", "The block has ended.".to_owned()),
            None => ("Too many requests", "Please wait a moment, then try again.".to_owned()),
        };
        let link = self.way_back.as_deref().map_or(String::new(), |path| {
            let target =
                utf8_percent_encode(path, UNSAFE_IN_LINK).to_string().replace('&', "&amp;");
            format!("<a href=\"{target}\">Try again</a>")
        });
        // The link goes in last, so that nothing in it is taken for a placeholder.
        TEMPLATE.replace("{title}", title).replace("{advice}", &advice).replace("{link}", &link)
    }
}

/// Refuses whatever a browser could take for another site.
fn local_path(target: &str) -> Option<String> {
    let is_local = target.starts_with('/')
        && !target.starts_with("//")
        && target.len() <= MAX_WAY_BACK_BYTES
        && target.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\');
    is_local.then(|| target.to_owned())
}

pub fn seconds_up(duration: Duration) -> u64 {
    duration.as_secs() + u64::from(duration.subsec_nanos() > 0)
}

/// Rounded up, so that nobody comes back too early.
fn in_words(wait: Duration) -> String {
    let seconds = seconds_up(wait);
    let (size, unit) = [(86_400, "day"), (3_600, "hour"), (60, "minute")]
        .into_iter()
        .find(|(size, _)| seconds >= 2 * size)
        .unwrap_or((1, "second"));
    match seconds.div_ceil(size) {
        1 => format!("1 {unit}"),
        count => format!("{count} {unit}s"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOW: Timestamp = Timestamp::from_seconds(1_770_391_800);

    #[test]
    fn the_page_says_when_to_come_back() {
        for (query, expected) in [
            ("until=1770391820", "<strong>20 seconds</strong>"),
            ("until=1770391820", "15:30:20 UTC on 6 February 2026"),
            ("until=1770391801", "<strong>1 second</strong>"),
            ("until=1770392101", "<strong>6 minutes</strong>"),
            ("until=1770391800", "The block has ended."),
            ("until=never", "no end date"),
            ("until=<b>", "wait a moment"),
        ] {
            assert!(BlockPage::from_query(query).html(NOW).contains(expected), "{query}");
        }
    }

    #[test]
    fn a_page_survives_its_address() {
        for until in [NOW + Duration::from_millis(1), Timestamp::MAX] {
            let page = BlockPage::new(until, Some("/search?q=a%20b&until=1"));
            assert_eq!(BlockPage::from_query(&page.query()), page);
        }
    }

    #[test]
    fn the_way_back_stays_on_the_site_and_stays_text() {
        for target in ["https://example.org/", "//example.org", "/\\example.org", "/\t/example.org"]
        {
            assert!(!BlockPage::new(NOW, Some(target)).html(NOW).contains("<a "), "{target}");
        }
        let html = BlockPage::new(NOW, Some("/\"><b>&{title}")).html(NOW);
        assert!(html.contains("<a href=\"/%22%3E%3Cb%3E&amp;{title}\">"), "{html}");
    }
}
