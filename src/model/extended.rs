//! Numbers that may be infinite, for `#[serde(with = "extended")]`. JSON has no infinity, so it is
//! written as the text "inf" or "-inf". NaN is refused.

use serde::de::{DeserializeOwned, Error, Unexpected, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

pub(super) fn serialize<T: Extended, S: Serializer>(value: &T, to: S) -> Result<S::Ok, S::Error> {
    value.wrapped().serialize(to)
}

pub(super) fn deserialize<'de, T: Extended, D: Deserializer<'de>>(from: D) -> Result<T, D::Error> {
    T::Wrapped::deserialize(from).map(T::unwrapped)
}

/// A number, or any nesting of lists and options of numbers.
pub(super) trait Extended {
    type Wrapped: Serialize + DeserializeOwned;

    fn wrapped(&self) -> Self::Wrapped;

    fn unwrapped(wrapped: Self::Wrapped) -> Self;
}

impl Extended for f64 {
    type Wrapped = Number;

    fn wrapped(&self) -> Number {
        Number(*self)
    }

    fn unwrapped(wrapped: Number) -> Self {
        wrapped.0
    }
}

impl<T: Extended> Extended for Vec<T> {
    type Wrapped = Vec<T::Wrapped>;

    fn wrapped(&self) -> Self::Wrapped {
        self.iter().map(T::wrapped).collect()
    }

    fn unwrapped(wrapped: Self::Wrapped) -> Self {
        wrapped.into_iter().map(T::unwrapped).collect()
    }
}

impl<T: Extended> Extended for Option<T> {
    type Wrapped = Option<T::Wrapped>;

    fn wrapped(&self) -> Self::Wrapped {
        self.as_ref().map(T::wrapped)
    }

    fn unwrapped(wrapped: Self::Wrapped) -> Self {
        wrapped.map(T::unwrapped)
    }
}

impl Extended for [f64; 2] {
    type Wrapped = [Number; 2];

    fn wrapped(&self) -> Self::Wrapped {
        self.map(Number)
    }

    fn unwrapped(wrapped: Self::Wrapped) -> Self {
        wrapped.map(|number| number.0)
    }
}

pub(super) struct Number(f64);

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        if self.0.is_finite() { to.serialize_f64(self.0) } else { to.collect_str(&self.0) }
    }
}

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(NumberVisitor).map(Self)
    }
}

struct NumberVisitor;

impl Visitor<'_> for NumberVisitor {
    type Value = f64;

    fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("a number")
    }

    fn visit_f64<E: Error>(self, value: f64) -> Result<f64, E> {
        if value.is_nan() {
            Err(E::invalid_value(Unexpected::Float(value), &self))
        } else {
            Ok(value)
        }
    }

    fn visit_i64<E: Error>(self, value: i64) -> Result<f64, E> {
        Ok(value as f64)
    }

    fn visit_u64<E: Error>(self, value: u64) -> Result<f64, E> {
        Ok(value as f64)
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<f64, E> {
        match text {
            "inf" => Ok(f64::INFINITY),
            "-inf" => Ok(f64::NEG_INFINITY),
            _ => Err(E::invalid_value(Unexpected::Str(text), &self)),
        }
    }
}
