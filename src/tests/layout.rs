//! How the source hangs together.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use regex::Regex;

use crate::judging::RuleId;
use crate::rules::RULES;

/// Each file of the folder by its module's name, without its tests.
fn files_in(folder: &str) -> BTreeMap<String, String> {
    let entries =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(folder).read_dir().unwrap();
    let read = |path: &Path| {
        let text = std::fs::read_to_string(path).ok()?;
        let code = text.split("#[cfg(test)]\nmod tests {").next()?.to_owned();
        Some((path.file_stem()?.to_str()?.to_owned(), code))
    };
    entries.filter_map(|entry| read(&entry.unwrap().path())).collect()
}

/// For each file, those beside it that it imports from, directly or through `mod.rs`.
fn imports(folder: &str) -> BTreeMap<String, BTreeSet<String>> {
    let files = files_in(folder);
    let [from_super, exported, word] =
        [r"use super::(\w+|\{[^;]*)", r"pub use (\w+)::([^;]*)", r"\w+"]
            .map(|pattern| Regex::new(pattern).unwrap());
    let owner = |item: &str| {
        let mut exports = exported.captures_iter(&files["mod"]);
        let export =
            exports.find(|export| word.find_iter(&export[2]).any(|name| name.as_str() == item));
        let unexported = if files.contains_key(item) { item } else { "mod" };
        export.map_or(unexported.to_owned(), |export| export[1].to_owned())
    };
    let of_file = |(name, code): (&String, &String)| {
        let lists = from_super.captures_iter(code).map(|import| import.get(1).unwrap().as_str());
        let used = match name.as_str() {
            "mod" => {
                files.keys().filter(|file| *file != "mod" && *file != "tests").cloned().collect()
            }
            _ => lists
                .flat_map(|list| word.find_iter(list))
                .map(|item| owner(item.as_str()))
                .collect(),
        };
        (name.clone(), used)
    };
    files.iter().map(of_file).collect()
}

#[test]
fn no_files_of_a_folder_import_each_other_in_a_circle() {
    for folder in
        ["wire", "clients", "diagnosis", "rules/authorization", "report", "masking", "probe/login"]
    {
        let mut left = imports(folder);
        while let Some(leaf) =
            left.iter().find(|(_, used)| used.iter().all(|file| !left.contains_key(file)))
        {
            left.remove(&leaf.0.clone());
        }
        assert_eq!(left, BTreeMap::new(), "{folder}");
    }
}

#[test]
fn no_client_names_a_rule() {
    for (name, code) in files_in("clients") {
        assert!(!code.contains("RuleId"), "{name}");
    }
}

#[test]
fn each_rule_id_has_exactly_one_rule() {
    let mut ids: Vec<_> = RULES.iter().map(|rule| rule.id).collect();
    ids.sort();
    assert_eq!(ids, RuleId::ALL);
}
