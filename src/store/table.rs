//! CSV as people and spreadsheets save it.
//!
//! The header is the first row that names every required column, in any case and order, so a title
//! may stand above it. That row also shows the separator. Empty rows and `#` comments are skipped.

use crate::error::naming;
use crate::text;
use crate::{Error, Result};
use std::path::Path;

/// The rows under a header.
pub struct Table {
    file: String,
    columns: Vec<String>,
    rows: Vec<(u64, csv::StringRecord)>,
}

/// One row of a [`Table`].
pub struct Row<'a> {
    table: &'a Table,
    cells: &'a csv::StringRecord,
    /// The row's line in the file, counted from 1.
    pub line: u64,
}

/// The lines under a header.
struct Body<'t> {
    text: &'t str,
    separator: char,
    header_line: u64,
}

fn cells(line: &str, separator: char) -> csv::Result<csv::StringRecord> {
    // Setting up a reader takes far longer than a plain line does.
    if line.is_ascii() && !line.contains('"') {
        return Ok(line.split(separator).map(str::trim).collect());
    }
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).trim(csv::Trim::All).delimiter(separator as u8).buffer_capacity(256);
    builder.from_reader(line.as_bytes()).into_records().next().unwrap_or_else(|| Ok(csv::StringRecord::new()))
}

/// `Job X (mm)` and `job_x` name the same column.
fn column_name(cell: &str) -> String {
    let name = cell.trim_matches(|c: char| c.is_whitespace() || "#\"".contains(c)).to_lowercase();
    let name = name.trim_end_matches("(mm)").trim_end_matches("[mm]");
    name.trim().replace([' ', '-', '\u{A0}'], "_")
}

impl Table {
    /// Reads a file whose header has the `required` columns, named here in lower case.
    pub fn read(path: &Path, required: &[&str]) -> Result<Self> {
        Self::parse(&path.display().to_string(), &text::read(path)?, required).map_err(naming(path))
    }

    /// The same for a table that may be large: each row is visited, and none is kept.
    pub fn scan(path: &Path, required: &[&str], mut visit: impl FnMut(&Row<'_>) -> Result<()>) -> Result<()> {
        let text = text::read(path)?;
        let (table, body) = Self::headed(&path.display().to_string(), &text, required).map_err(naming(path))?;
        table.each_row(&body, |line, cells| visit(&Row { table: &table, cells: &cells, line })).map_err(naming(path))
    }

    pub fn parse(file: &str, text: &str, required: &[&str]) -> Result<Self> {
        let (table, body) = Self::headed(file, text, required)?;
        let mut rows = Vec::new();
        table.each_row(&body, |line, cells| {
            rows.push((line, cells));
            Ok(())
        })?;
        Ok(Self { rows, ..table })
    }

    /// A table with its columns and no rows yet, and what follows its header.
    fn headed<'t>(file: &str, text: &'t str, required: &[&str]) -> Result<(Self, Body<'t>)> {
        let mut start = 0;
        for (above, line) in (0..100).zip(text.split_inclusive('\n')) {
            for separator in [',', ';', '\t', '|'] {
                let columns: Vec<String> = line.split(separator).map(column_name).collect();
                if required.iter().all(|name| columns.iter().any(|column| column == name)) {
                    let body = Body { text: &text[start + line.len()..], separator, header_line: above + 1 };
                    return Ok((Self { file: file.to_owned(), columns, rows: Vec::new() }, body));
                }
            }
            start += line.len();
        }
        Err(Error::refused(format!(
            "no header row names all the columns; the table must start with `{}`",
            required.join(",")
        )))
    }

    fn each_row(&self, body: &Body<'_>, mut visit: impl FnMut(u64, csv::StringRecord) -> Result<()>) -> Result<()> {
        let Body { separator, header_line, .. } = *body;
        let repeated = |(index, name): &(usize, &String)| !name.is_empty() && self.columns[..*index].contains(name);
        if let Some((_, name)) = self.columns.iter().enumerate().find(repeated) {
            return Err(Error::refused(format!("the column `{name}` is there twice; keep one")).at_line(header_line));
        }
        let width = self.columns.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        let mut is_empty = true;
        for (line, text) in (header_line + 1..).zip(body.text.split_inclusive('\n')) {
            let cells = cells(text, separator).map_err(|error| Error::refused(error).at_line(line))?;
            // `#1.jpg` and a spreadsheet's `#DIV/0!` are cells, and must not make their rows vanish.
            let is_comment = text.starts_with("# ") || (text.starts_with('#') && cells.len() == 1);
            if is_comment
                || cells.iter().all(str::is_empty)
                || cells.iter().map(column_name).eq(self.columns.iter().cloned())
            {
                continue;
            }
            if cells.iter().skip(width).any(|cell| !cell.is_empty()) {
                let advice = "if the numbers have decimal commas, separate the cells with `;`";
                return Err(
                    Error::refused(format!("{} cells under {width} columns; {advice}", cells.len())).at_line(line)
                );
            }
            is_empty = false;
            visit(line, cells)?;
        }
        if is_empty {
            return Err(Error::refused("there are no rows under the header"));
        }
        Ok(())
    }

    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(String::as_str)
    }

    pub fn has(&self, column: &str) -> bool {
        self.columns.iter().any(|name| name == column)
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        self.rows.iter().map(|(line, cells)| Row { table: self, cells, line: *line })
    }
}

impl Row<'_> {
    /// A refusal that names this row's file and line.
    pub fn error(&self, message: impl std::fmt::Display) -> Error {
        Error::refused(message).in_file(&self.table.file).at_line(self.line)
    }

    fn cell(&self, column: &str) -> Option<&str> {
        let index = self.table.columns.iter().position(|name| name == column)?;
        self.cells.get(index).map(|cell| cell.trim_matches('"').trim()).filter(|cell| !cell.is_empty())
    }

    pub fn text(&self, column: &str) -> Result<&str> {
        self.cell(column).ok_or_else(|| self.error(format!("`{column}` is empty; fill it in or remove the row")))
    }

    /// A finite number, with a decimal point or a decimal comma.
    pub fn number(&self, column: &str) -> Result<f64> {
        let cell = self.text(column)?;
        let number =
            cell.replacen(',', ".", 1).replace('\u{2212}', "-").parse::<f64>().ok().filter(|value| value.is_finite());
        number.ok_or_else(|| {
            self.error(format!("`{column}` is {cell:?}, which is not a number; write it like 12.5, with no unit"))
        })
    }

    /// A number, or `None` where the column is missing or the cell is empty.
    pub fn optional_number(&self, column: &str) -> Result<Option<f64>> {
        self.cell(column).map(|_| self.number(column)).transpose()
    }
}

#[cfg(test)]
mod tests {
    use super::Table;

    fn points(text: &str) -> crate::Result<Vec<[f64; 2]>> {
        let table = Table::parse("t.csv", text, &["job_x", "y"])?;
        table.rows().map(|row| Ok([row.number("job_x")?, row.number("y")?])).collect()
    }

    #[test]
    fn spreadsheet_forms_read_alike() {
        for text in [
            "job_x,y\n1.5,-2\n",
            "My points\n\nY;Job X (mm)\n;\n-2;1,5",
            "sep=,\n\"job_x\" , \"y\",\n\"1,5\", -2 ,\n\n",
            "job_x\ty\n# a note\n1.5\t\u{2212}2\n",
        ] {
            assert_eq!(points(text).unwrap(), [[1.5, -2.0]], "{text}");
        }
    }

    #[test]
    fn a_spreadsheet_error_is_not_a_comment() {
        assert!(points("job_x,y\n1,2\n#DIV/0!,3\n").unwrap_err().to_string().contains("#DIV/0!"));
    }

    #[test]
    fn unquoted_decimal_commas_are_refused_with_their_line() {
        let message = points("job_x,y\n\n1,5,2,5\n").unwrap_err().to_string();
        assert!(message.contains("line 3") && message.contains("decimal commas"), "{message}");
    }
}
