//! A visitor over all the text of a report, with which the report is masked and anonymized.

use std::borrow::Cow;
use std::collections::HashMap;

use crate::base::text::Position;
use crate::evidence::{Depth, LoginMethod};
use crate::judging::{Comparison, Id, Profile};
use crate::resources::Resource;

pub type Edit<'a> = &'a mut dyn FnMut(&mut String);

pub trait HoldsText {
    /// Calls `edit` on every string that may hold text from a server or a user.
    fn edit_text(&mut self, edit: Edit);
}

/// Replaces each string by `change(string)`, with a cache, since most strings are repeated headers.
pub fn rewrite(part: &mut impl HoldsText, mut change: impl FnMut(&str) -> String) {
    let mut cache = HashMap::new();
    part.edit_text(&mut |text| {
        *text = cache.entry(std::mem::take(text)).or_insert_with_key(|old| change(old)).clone();
    });
}

/// Implements [`HoldsText`] for a struct. It does not compile unless it names every field, so none
/// can be forgotten. A field after `unshown` must appear in no format, or hold no outside text.
macro_rules! holds_text {
    ($name:ty { $($field:ident),* $(; unshown: $($unshown:ident),*)? }) => {
        impl $crate::report::text::HoldsText for $name {
            fn edit_text(&mut self, edit: $crate::report::text::Edit) {
                let Self { $($field,)* $($($unshown: _,)*)? } = self;
                $($crate::report::text::HoldsText::edit_text($field, edit);)*
            }
        }
    };
}
pub(super) use holds_text;

/// Marks types that can hold nothing but numbers and this program's own words.
macro_rules! safe {
    ($($name:ty),*) => {
        $(impl $crate::report::text::HoldsText for $name {
            fn edit_text(&mut self, _: $crate::report::text::Edit) {}
        })*
    };
}
pub(super) use safe;

safe!(&'static str, bool, f64, u16, u32, usize, Position);
safe!(LoginMethod, Depth, Id, Profile, Resource);

holds_text!(Comparison { label, value });

impl HoldsText for String {
    fn edit_text(&mut self, edit: Edit) {
        edit(self);
    }
}

impl HoldsText for Cow<'static, str> {
    fn edit_text(&mut self, edit: Edit) {
        if let Cow::Owned(text) = self {
            edit(text);
        }
    }
}

impl<T: HoldsText> HoldsText for Option<T> {
    fn edit_text(&mut self, edit: Edit) {
        self.iter_mut().for_each(|item| item.edit_text(edit));
    }
}

impl<T: HoldsText> HoldsText for Vec<T> {
    fn edit_text(&mut self, edit: Edit) {
        self.iter_mut().for_each(|item| item.edit_text(edit));
    }
}

impl<T: HoldsText> HoldsText for Box<T> {
    fn edit_text(&mut self, edit: Edit) {
        T::edit_text(self, edit);
    }
}

impl<A: HoldsText, B: HoldsText> HoldsText for (A, B) {
    fn edit_text(&mut self, edit: Edit) {
        self.0.edit_text(edit);
        self.1.edit_text(edit);
    }
}
