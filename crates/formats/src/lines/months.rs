//! The names of months, which servers and `journalctl` write in the machine's language.

const ENGLISH: [&[u8; 3]; 12] = [
    b"jan", b"feb", b"mar", b"apr", b"may", b"jun", b"jul", b"aug", b"sep", b"oct", b"nov", b"dec",
];

/// How each month's name can begin, beyond its English start: in French, German, Spanish, Italian,
/// Portuguese, Dutch, the Scandinavian languages, Polish, Turkish and Russian.
const STARTS: [&str; 12] = [
    "jän ene gen sty oca янв",
    "fév fev lut şub фев",
    "mär mrz mrt maar мар",
    "avr abr kwi nis апр",
    "mai mag mei maj май мая",
    "juin giu cze haz июн",
    "juil lug lip tem июл",
    "aoû aou ago sie ağu авг",
    "set wrz eyl сен",
    "okt ott out paź eki окт",
    "lis kas ноя",
    "déc dez dic des gru ara дек",
];
/// `septiembre` is the longest.
const MAX_LETTERS: usize = 10;

/// The month's number, from 1. Chinese, Japanese and Korean write that number and a sign.
pub fn number(name: &str) -> Option<i8> {
    let english = |name: &[u8]| {
        let name = <[u8; 3]>::try_from(name).ok()?.map(|byte| byte.to_ascii_lowercase());
        ENGLISH.iter().position(|known| **known == name)
    };
    if let Some(index) = english(name.as_bytes()) {
        return Some(index as i8 + 1);
    }
    if let Some(digits) = name.strip_suffix(['月', '월']) {
        return digits.trim_ascii().parse().ok().filter(|month| (1..=12).contains(month));
    }
    let name = name.trim_end_matches('.');
    if name.chars().count() > MAX_LETTERS || !name.chars().all(char::is_alphabetic) {
        return None;
    }
    let name = name.to_lowercase();
    // Finnish for November.
    if name.starts_with("marras") {
        return Some(11);
    }
    let is_start = |starts: &&str| starts.split(' ').any(|start| name.starts_with(start));
    let index = STARTS.iter().position(is_start).or_else(|| english(name.as_bytes().get(..3)?))?;
    Some(index as i8 + 1)
}
