//! Masks the values of query parameters whose names suggest a secret.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

const MASK: &str = "***";
/// How far before an equals sign a name is looked for, which bounds the work for a long URL.
const MAX_NAME_BYTES: usize = 96;

/// By byte, whether it can start or end a name.
const IS_SIGN: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0);
    while byte < table.len() {
        table[byte] = matches!(byte as u8, b'=' | b'%' | b'?' | b';' | b'#' | b'&');
        byte += 1;
    }
    table
};

/// Words that mark a parameter as secret when a word of its name ends with one of them: `key`
/// masks `key`, `apikey`, `api_key`, `keyId` and `keys[]`, but not `keyword`.
#[derive(Debug, Clone, Default)]
pub struct SecretNames(Vec<String>);

impl SecretNames {
    pub const USUAL: [&str; 20] = [
        "auth",
        "authorization",
        "code",
        "credential",
        "jwt",
        "key",
        "nonce",
        "otp",
        "pass",
        "passphrase",
        "passwd",
        "password",
        "pwd",
        "secret",
        "sessid",
        "session",
        "sessionid",
        "sig",
        "signature",
        "token",
    ];

    /// An entry may have several words, such as `customer_ref`.
    pub fn new(entries: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let letters =
            |entry: &str| entry.replace(|c: char| !c.is_alphanumeric(), "").to_lowercase();
        let entries = entries.into_iter().map(|entry| letters(entry.as_ref()));
        Self(entries.filter(|entry| !entry.is_empty()).collect())
    }

    /// `url` with `***` for each secret value, also in a URL that is itself a parameter's value.
    pub fn mask<'a>(&self, url: &'a str) -> Cow<'a, str> {
        let bytes = url.as_bytes();
        let may_have_values = memchr::memchr2(b'=', b'%', bytes).is_some();
        let start = || bytes.iter().position(|byte| b"?;#&".contains(byte));
        let Some(mut at) = may_have_values.then(start).flatten() else { return Cow::Borrowed(url) };
        let (mut masked, mut copied, mut name_start) = (String::new(), 0, at);
        let mut letters = String::new();
        while let Some(plain) = bytes[at..].iter().position(|byte| IS_SIGN[usize::from(*byte)]) {
            at += plain;
            let (value_start, is_nested) = match bytes[at..] {
                [b'=', ..] => (at + 1, false),
                [b'%', b'3', b'D' | b'd', ..] => (at + 3, true),
                [b'%', b'2', b'6', ..] | [b'%', b'3', b'F' | b'f', ..] => {
                    (at, name_start) = (at + 3, at + 3);
                    continue;
                }
                [b'?' | b';' | b'#' | b'&', ..] => {
                    (at, name_start) = (at + 1, at + 1);
                    continue;
                }
                _ => {
                    at += 1;
                    continue;
                }
            };
            let name_from =
                url.ceil_char_boundary(name_start.max(at.saturating_sub(MAX_NAME_BYTES)));
            let is_secret = self.is_secret(&url[name_from..at], &mut letters);
            at = value_start;
            if is_secret && let length @ 1.. = value_length(&url[at..], is_nested) {
                masked.extend([&url[copied..at], MASK]);
                at += length;
                copied = at;
            }
            name_start = at;
        }
        if masked.is_empty() { Cow::Borrowed(url) } else { Cow::Owned(masked + &url[copied..]) }
    }

    /// `letters` is only for its memory.
    fn is_secret(&self, name: &str, letters: &mut String) -> bool {
        let is_encoded = name.bytes().any(|byte| byte == b'%');
        let name =
            if is_encoded { percent_decode_str(name).decode_utf8_lossy() } else { name.into() };
        letters.clear();
        let mut characters = name.chars().peekable();
        while let Some(character) = characters.next() {
            if !character.is_alphanumeric() {
                continue;
            }
            match character.is_ascii() {
                true => letters.push(character.to_ascii_lowercase()),
                false => letters.extend(character.to_lowercase()),
            }
            let ends_word = characters.peek().is_none_or(|next| {
                !next.is_alphabetic() || (next.is_uppercase() && !character.is_uppercase())
            });
            if ends_word && self.ends_with_entry(letters) {
                return true;
            }
        }
        false
    }

    fn ends_with_entry(&self, letters: &str) -> bool {
        let singular = letters.strip_suffix('s').unwrap_or(letters);
        let ends_with = |text: &str, entry: &String| {
            text.as_bytes().last() == entry.as_bytes().last() && text.ends_with(entry)
        };
        self.0.iter().any(|entry| ends_with(letters, entry) || ends_with(singular, entry))
    }
}

/// A password may hold any other character unescaped, so only `&` ends a value.
fn value_length(rest: &str, is_nested: bool) -> usize {
    let value = rest.split('&').next().unwrap_or(rest);
    value.find("%26").filter(|_| is_nested).unwrap_or(value.len())
}
