//! One field of every request in a chunk. Values of one kind, side by side, compress best.
//!
//! ```text
//! numbers = bytes( unit number* )           each is the value divided by the unit
//! times   = bytes( unit step* )             each is the zigzag difference from the one before
//! texts   = bytes( text* ) bytes( use* )    a use is 0 for the next new text, else its index + 1
//! ```
//!
//! A column whose values are all zero, or all empty, has no content.

use crate::interner::Interner;
use crate::varint;

/// Durations and times are nanoseconds, but most logs write seconds or milliseconds.
fn unit_of(values: &[u64]) -> u64 {
    let mut unit = 1_000_000_000;
    for value in values {
        while value % unit != 0 {
            unit /= 1_000;
        }
        if unit == 1 {
            break;
        }
    }
    unit
}

fn put_scaled(out: &mut Vec<u8>, values: &[u64], mut code: impl FnMut(u64) -> u64) {
    let mut column = Vec::with_capacity(values.len() * 4);
    if values.iter().any(|value| *value != 0) {
        let unit = unit_of(values);
        varint::put(&mut column, unit);
        let mut put = |scaled| varint::put(&mut column, code(scaled));
        // Dividing takes longer than all the rest.
        match unit {
            1 => values.iter().for_each(|value| put(*value)),
            _ => values.iter().for_each(|value| put(value / unit)),
        }
    }
    varint::put_bytes(out, &column);
}

fn take_scaled(
    input: &mut &[u8],
    rows: usize,
    mut decode: impl FnMut(u64) -> u64,
) -> Option<Vec<u64>> {
    let mut column = varint::take_bytes(input)?;
    let mut values = vec![0; rows];
    if let Some(unit) = varint::take(&mut column) {
        for value in &mut values {
            *value = decode(varint::take(&mut column)?).checked_mul(unit)?;
        }
    }
    Some(values)
}

pub fn put_numbers(out: &mut Vec<u8>, values: &[u64]) {
    put_scaled(out, values, |value| value);
}

pub fn take_numbers(input: &mut &[u8], rows: usize) -> Option<Vec<u64>> {
    take_scaled(input, rows, |value| value)
}

pub fn put_times(out: &mut Vec<u8>, times: &[u64]) {
    let mut previous = 0;
    put_scaled(out, times, |time| {
        let step = time.wrapping_sub(std::mem::replace(&mut previous, time)).cast_signed();
        ((step << 1) ^ (step >> 63)).cast_unsigned()
    });
}

pub fn take_times(input: &mut &[u8], rows: usize) -> Option<Vec<u64>> {
    let mut time = 0_u64;
    take_scaled(input, rows, |step| {
        time = time.wrapping_add((step >> 1) ^ (step & 1).wrapping_neg());
        time
    })
}

#[derive(Default)]
pub struct TextsBuilder {
    distinct: Interner,
    uses: Vec<u8>,
    /// The rows before the first that has any text. Most columns never get one.
    empty_rows: usize,
}

impl TextsBuilder {
    /// Adds a row. Returns the length of its text, if that is new to the column.
    #[inline]
    pub fn push(&mut self, text: &str) -> Option<usize> {
        if self.uses.is_empty() {
            if text.is_empty() {
                self.empty_rows += 1;
                return None;
            }
            (0..self.empty_rows).for_each(|_| _ = self.push_use(""));
        }
        self.push_use(text)
    }

    fn push_use(&mut self, text: &str) -> Option<usize> {
        let known = self.distinct.len();
        let index = self.distinct.intern(text) as usize;
        varint::put(&mut self.uses, if index == known { 0 } else { index as u64 + 1 });
        (index == known).then_some(text.len())
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        let mut texts = Vec::with_capacity(self.distinct.names().map(|text| text.len() + 2).sum());
        self.distinct.names().for_each(|text| varint::put_bytes(&mut texts, text.as_bytes()));
        varint::put_bytes(out, &texts);
        varint::put_bytes(out, &self.uses);
    }
}

#[derive(Default)]
pub struct Texts<'a> {
    pub distinct: Vec<&'a str>,
    /// For each row, its place in `distinct`.
    pub indexes: Vec<u16>,
}

impl<'a> Texts<'a> {
    pub fn take(input: &mut &'a [u8], rows: usize) -> Option<Self> {
        let (mut texts, mut uses) = (varint::take_bytes(input)?, varint::take_bytes(input)?);
        let mut column = Self { distinct: Vec::new(), indexes: vec![0; rows] };
        if texts.is_empty() {
            column.distinct.push("");
            return Some(column);
        }
        for index in &mut column.indexes {
            let used = match varint::take(&mut uses)? {
                0 => {
                    column.distinct.push(varint::take_str(&mut texts)?);
                    column.distinct.len()
                }
                used => usize::try_from(used).ok().filter(|used| *used <= column.distinct.len())?,
            };
            *index = u16::try_from(used - 1).ok()?;
        }
        Some(column)
    }

    #[inline]
    pub fn get(&self, row: usize) -> &'a str {
        self.distinct[usize::from(self.indexes[row])]
    }

    /// Whether a row's text passes `test`, which runs once for each distinct text.
    pub fn tested<F: Fn(&str) -> bool>(&self, test: F) -> impl Fn(usize) -> bool + use<'_, F> {
        let passes: Vec<bool> = self.distinct.iter().map(|text| test(text)).collect();
        let indexes = &self.indexes[..];
        move |row| passes[usize::from(indexes[row])]
    }
}
