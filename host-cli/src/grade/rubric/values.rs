//! Values of a rubric that check themselves as they are read, so that an error has its line.

use std::fmt;
use std::marker::PhantomData;
use std::time::Duration;

use regex::Regex;
use serde::Deserialize;
use serde::de::value::SeqAccessDeserializer;
use serde::de::{self, Deserializer, IntoDeserializer, SeqAccess, Visitor};

/// A list, or one string that stands for a list of one.
pub(super) struct Many<T>(pub Vec<T>);

impl<T> Default for Many<T> {
    fn default() -> Self {
        Many(Vec::new())
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Many<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Items<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> Visitor<'de> for Items<T> {
            type Value = Vec<T>;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a string or a list of strings")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Vec<T>, E> {
                T::deserialize(text.into_deserializer()).map(|item| vec![item])
            }

            fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Vec<T>, A::Error> {
                Vec::deserialize(SeqAccessDeserializer::new(items))
            }
        }
        deserializer.deserialize_any(Items(PhantomData)).map(Many)
    }
}

/// A string, or a number or boolean as it would be typed, and the boolean itself.
#[derive(Deserialize)]
#[serde(try_from = "toml::Value")]
pub(super) struct Word(pub String, pub Option<bool>);

impl TryFrom<toml::Value> for Word {
    type Error = &'static str;

    fn try_from(value: toml::Value) -> Result<Word, &'static str> {
        match value {
            toml::Value::String(text) if !text.contains('\0') => Ok(Word(text, None)),
            toml::Value::Integer(number) => Ok(Word(number.to_string(), None)),
            toml::Value::Boolean(on) => {
                Ok(Word(if on { "on" } else { "off" }.to_owned(), Some(on)))
            }
            _ => Err("expected a string or a whole number"),
        }
    }
}

/// A regular expression.
pub(super) struct Pattern(pub Regex);

impl<'de> Deserialize<'de> for Pattern {
    // An error has the line of the list's item only if it comes from inside the visitor.
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Text;
        impl Visitor<'_> for Text {
            type Value = Regex;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a regular expression")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Regex, E> {
                if let Some(why) = super::pattern::objection(text) {
                    return Err(E::custom(why));
                }
                Regex::new(text).map_err(|error| {
                    let error = error.to_string();
                    let why = error.rsplit("error: ").next().unwrap_or_default();
                    E::custom(format_args!("bad regex `{text}`: {why}"))
                })
            }
        }
        deserializer.deserialize_str(Text).map(Pattern)
    }
}

/// A whole number from `MIN` to `MAX`.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "toml::Value")]
pub(super) struct Within<const MIN: u32, const MAX: u32 = { u32::MAX }>(pub u32);

impl<const MIN: u32, const MAX: u32> TryFrom<toml::Value> for Within<MIN, MAX> {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        let number = value.as_integer().and_then(|number| number.try_into().ok());
        let number = number.filter(|number| (MIN..=MAX).contains(number));
        number.map(Within).ok_or_else(|| format!("expected a whole number from {MIN} to {MAX}"))
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "f64")]
pub(super) struct Seconds(pub Duration);

impl TryFrom<f64> for Seconds {
    type Error = &'static str;

    fn try_from(seconds: f64) -> Result<Seconds, &'static str> {
        match seconds {
            0.001..=86_400.0 => Ok(Seconds(Duration::from_secs_f64(seconds))),
            _ => Err("expected a number of seconds, from 0.001 to 86400"),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "toml::Value")]
pub(super) enum Schedules {
    Count(u32),
    All,
}

impl TryFrom<toml::Value> for Schedules {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Schedules, String> {
        match value.as_str() {
            Some("all") => Ok(Schedules::All),
            _ => match Within::<0>::try_from(value) {
                Ok(count) => Ok(Schedules::Count(count.0)),
                Err(why) => Err(format!("{why}, or \"all\"")),
            },
        }
    }
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Model {
    Sc,
    Tso,
}
