//! The state that an HTML element inherits from its ancestors.

use super::markup::Tag;

#[derive(Clone, Copy, Default)]
pub struct Context {
    /// The element is inside `<template>`.
    pub is_inert: bool,
    /// The element is inside `<svg>` or `<math>`.
    pub is_foreign: bool,
    pub is_hidden: bool,
    pub is_disabled: bool,
    /// The element is inside `<noscript>`.
    pub is_fallback: bool,
    pub is_alert: bool,
    /// The element is in a part that every page of a site has, such as a banner or a footer.
    pub is_layout: bool,
    /// The innermost row of a list or table.
    pub row: Option<usize>,
    /// Where the element's text is collected, in addition to the page's text.
    pub sink: Sink,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Sink {
    #[default]
    Page,
    Nowhere,
    Title,
    Script,
    Link,
    Label,
    Value,
}

impl Context {
    pub fn within(self, tag: &Tag) -> Self {
        let name = tag.name.as_str();
        let style = tag.keyword("style").replace(' ', "");
        let class_and_id = format!("{} {}", tag.keyword("class"), tag.keyword("id"));
        let is_marked = |word: &str| {
            class_and_id.split(|c: char| !c.is_alphanumeric()).any(|part| part == word)
        };
        let is_inert = self.is_inert || name == "template";
        let is_foreign = self.is_foreign || matches!(name, "svg" | "math");
        let is_unread =
            is_inert || is_foreign || matches!(name, "script" | "style" | "title" | "iframe");
        // A form gets an error class when only one of its fields has the error.
        let has_error_class = name != "form"
            && ["error", "errors", "err", "critical", "danger"].into_iter().any(is_marked);
        let is_layout = matches!(name, "nav" | "footer" | "aside")
            || matches!(&*tag.keyword("role"), "banner" | "navigation" | "contentinfo")
            // These elements get such a class to make room for the banner that they hold.
            || !matches!(name, "html" | "body" | "main")
                && ["banner", "announcement", "cookie", "cookies", "gdpr"].into_iter().any(is_marked);
        Self {
            is_inert,
            is_foreign,
            is_hidden: self.is_hidden || tag.has("hidden") || style.contains("display:none"),
            is_disabled: self.is_disabled || name == "fieldset" && tag.has("disabled"),
            is_fallback: self.is_fallback || name == "noscript",
            is_alert: self.is_alert || tag.keyword("role") == "alert" || has_error_class,
            is_layout: (self.is_layout || is_layout) && !has_error_class,
            row: self.row,
            sink: if is_unread { Sink::Nowhere } else { self.sink },
        }
    }
}
