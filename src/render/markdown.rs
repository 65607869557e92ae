//! Markdown. Server text appears only in code, where markup, links and mentions do nothing.

use std::io::{self, Write};

use super::terminal::plain;
use super::view::{self, Group};
use super::{apps, changes, closing, requirements, stages};
use crate::Report;
use crate::base::text::{count, shorten};
use crate::report::{RequirementResult, Run, Status};

/// Room for the line that says what was left out.
const NOTE_BYTES: usize = 300;

pub fn write(report: &Report, verbose: bool, out: &mut dyn Write) -> io::Result<()> {
    write!(out, "{}", changes_section(&report.runs, usize::MAX))?;
    if report.runs.len() != 1 {
        write!(out, "{}", table_head(&report.runs))?;
        report.runs.iter().try_for_each(|run| write!(out, "{}", table_row(run)))?;
        writeln!(out)?;
    }
    for run in &report.runs {
        write!(out, "{}", section(run, &view::groups(run), verbose))?;
    }
    report.notes().iter().try_for_each(|note| writeln!(out, "{}", block(note)))?;
    writeln!(out, "{}", report.provenance())
}

/// The report in at most `max_bytes`. If it must be cut, the worst targets and findings stay.
pub fn job_summary(report: &Report, max_bytes: usize) -> String {
    let whole = report.render(crate::Format::Markdown);
    if whole.len() <= max_bytes {
        return whole;
    }
    let mut runs: Vec<_> = report.runs.iter().map(|run| (run, view::groups(run))).collect();
    runs.sort_by_key(|(run, groups)| std::cmp::Reverse((run.verdict.mark(), !groups.is_empty())));
    let mut text = changes_section(&report.runs, max_bytes / 16);
    text += &format!("# {}\n\n", view::totals(&report.runs));
    text.extend(report.interruption().map(|note| block(&shorten(&note, max_bytes / 8))));
    let (mut targets, mut findings) =
        (runs.len(), runs.iter().map(|(_, groups)| groups.len()).sum::<usize>());
    for (run, groups) in &runs {
        let left = max_bytes.saturating_sub(text.len() + NOTE_BYTES);
        let counts =
            std::iter::successors(Some(groups.len()), |count| (*count > 0).then(|| count / 2));
        let mut shorter = counts.map(|count| (count, section(run, &groups[..count], false)));
        let Some((shown, section)) = shorter.find(|(_, section)| section.len() <= left) else {
            break;
        };
        text += &section;
        (targets, findings) = (targets - 1, findings - shown);
    }
    text + &format!(
        "Left out to fit GitHub's limit: {}, {} and {}. `--report markdown=FILE` has everything.\n",
        count(targets, "target"),
        count(findings, "finding"),
        count(report.notes().len(), "note")
    )
}

fn changes_section(runs: &[Run], max_chars: usize) -> String {
    let text = changes::as_text(runs);
    let Some((title, body)) = text.split_once('\n') else { return String::new() };
    format!("## {title}\n\n{}\n", block(&shorten(body, max_chars)))
}

fn table_head(runs: &[Run]) -> String {
    let (totals, reach) = (view::totals(runs), closing::of_all(runs).join(" "));
    format!(
        "# {totals}\n\n{reach}\n\n| Target | Verdict | Failures | Warnings |\n|---|---|---|---|\n"
    )
}

fn table_row(run: &Run) -> String {
    let counts = view::counts(run);
    format!("| {} | {} | {} | {} |\n", cell(&run.target), run.word(), counts.fail, counts.warn)
}

fn section(run: &Run, groups: &[Group], verbose: bool) -> String {
    let software = stages::software(run).map(|names| format!(": {names}")).unwrap_or_default();
    let mut text = format!("## {} {}{software}\n", run.word(), code(&run.target));
    text.extend(run.checked_instead.iter().map(|sentence| format!("\n{}", block(sentence))));
    let lines = stages::lines(run);
    if !lines.is_empty() {
        text += "\n| Stage | Result | |\n|---|---|---|\n";
    }
    for line in lines {
        text += &format!(
            "| {} | {} | {} |\n",
            line.stage.name(),
            line.mark.short_name(),
            cell(&line.remark)
        );
    }
    text += &conformance_totals(run);
    for group in groups {
        let (mark, finding) = (group.result.mark().name().to_uppercase(), group.finding);
        let body = block(&plain(|text| text.finding_body(group, run)));
        text += &format!(
            "\n### {mark} `{}`\n\n{body}\n[{}]({})\n",
            group.result.id, finding.spec_title, finding.spec
        );
    }
    text += &requirements_tables(run);
    if !run.logins.is_empty() {
        text += &format!("\n### Logins\n\n{}", block(plain(|text| text.logins(run)).trim_start()));
    }
    text += &apps_table(run, verbose);
    if let Some(left) = view::left(run) {
        text += &format!("\nLeft on the server: {left}.\n");
        let created = view::created(run, verbose);
        if !created.is_empty() {
            text += &format!("\n{}", block(&created.join("\n")));
        }
    }
    text + &format!("\n### Verdict\n\n{}\n", block(&plain(|text| text.closing(run))))
}

fn apps_table(run: &Run, verbose: bool) -> String {
    let rows = if verbose { apps::every_release(run) } else { apps::current(run) };
    if rows.is_empty() {
        return String::new();
    }
    let mut text = format!(
        "\n### Apps\n\n| App | {} | |\n|---|---|---|---|---|\n",
        apps::HEADINGS.join(" | ")
    );
    for row in &rows {
        let words = row.cells.each_ref().map(|cell| cell.word).join(" | ");
        text += &format!("| {} | {words} | {} |\n", row.name, cell(&row.remark_with_findings()));
    }
    text + &format!("\n{}\n", apps::LEGEND)
}

fn conformance_totals(run: &Run) -> String {
    if requirements::listed(run).is_empty() {
        return String::new();
    }
    let mut text = format!(
        "\n### Conformance\n\n{}\n| Standard | {} |\n|---|--:|--:|--:|\n",
        block(&requirements::scope(run)),
        requirements::HEADINGS.join(" | ")
    );
    for (standard, [met, unmet, untried]) in requirements::by_standard(run) {
        text += &format!("| {standard} | {met} | {unmet} | {untried} |\n");
    }
    text + &format!("\n{}\n", requirements::totals(run).join(" "))
}

fn requirements_tables(run: &Run) -> String {
    if requirements::listed(run).is_empty() {
        return String::new();
    }
    let mut text = String::from("\n### Requirements\n");
    for requirement in requirements::counted(run).filter(|one| one.status == Status::Unmet) {
        let RequirementResult { id, source, url, text: statement, inferred, .. } = requirement;
        let exchange =
            requirement.exchange.iter().flat_map(|one| requirements::exchange_lines(one));
        let seen: Vec<_> = requirement.reason.iter().cloned().chain(exchange).collect();
        text += &format!(
            "\n#### Unmet: `{id}`\n\n{statement} ({}, [{source}]({url})) {}\n\n{}",
            requirement.level_name(),
            inferred.unwrap_or_default(),
            block(&seen.join("\n"))
        );
    }
    for (title, requirements) in requirements::parts(run) {
        text += &format!(
            "\n#### {title}\n\n| Section | Requirement | Level | Status | Why |\n|---|---|---|---|---|\n"
        );
        for requirement in requirements {
            let RequirementResult { id, source, url, text: statement, reason, .. } = requirement;
            let why = reason.as_deref().filter(|_| requirement.status == Status::NotTried);
            text += &format!(
                "| [{source}]({url}) | {statement} `{id}` | {} | {} | {} |\n",
                requirement.level_name(),
                requirement.word(),
                cell(why.unwrap_or_default())
            );
        }
    }
    text
}

/// A code fence, with more backticks than any run of them in the text.
fn fence(text: &str, min_len: usize) -> String {
    let longest = text.split(|c| c != '`').map(str::len).max().unwrap_or_default();
    "`".repeat(min_len.max(longest + 1))
}

fn block(text: &str) -> String {
    format!("{0}text\n{1}\n{0}\n", fence(text, 3), text.trim_end())
}

fn code(text: &str) -> String {
    let padding = if text.contains('`') { " " } else { "" };
    if text.is_empty() {
        String::new()
    } else {
        format!("{0}{padding}{text}{padding}{0}", fence(text, 1))
    }
}

/// Renderers disagree on how to escape a bar inside code in a table, so a look-alike replaces it.
fn cell(text: &str) -> String {
    code(&text.replace('|', "¦"))
}
