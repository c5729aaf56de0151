//! A long signal cut down to what a plot can show, with no peak lost.

/// Keeps the lowest and the highest point in each of some equal ranges of X.
#[derive(Debug, Clone)]
pub struct Envelope {
    first: f64,
    columns_per_unit: f64,
    columns: Vec<Option<[[f64; 2]; 2]>>,
}

impl Envelope {
    pub fn new([first, last]: [f64; 2], columns: usize) -> Self {
        Self { first, columns_per_unit: columns as f64 / (last - first), columns: vec![None; columns.max(1)] }
    }

    pub fn add(&mut self, point: [f64; 2]) {
        let column = (((point[0] - self.first) * self.columns_per_unit) as usize).min(self.columns.len() - 1);
        let [low, high] = self.columns[column].get_or_insert([point; 2]);
        if point[1] < low[1] {
            *low = point;
        } else if point[1] > high[1] {
            *high = point;
        }
    }

    /// In the order of X.
    pub fn points(&self) -> impl Iterator<Item = [f64; 2]> + '_ {
        self.columns.iter().flatten().flat_map(|&[low, high]| if low[0] <= high[0] { [low, high] } else { [high, low] })
    }
}
