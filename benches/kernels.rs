//! The hot kernels. `python benches/ceilings.py` runs this and sets OpenBLAS beside each result.

use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use steadfit::internals::Kernels;

fn kernels(criterion: &mut Criterion) {
    let mut run = |name: &str, (rows, columns), kernel: fn(&mut Kernels) -> f64| {
        let mut data = Kernels::new(rows, columns);
        criterion.bench_function(&format!("{name}-{rows}x{columns}"), |timer| {
            timer.iter(|| kernel(&mut data))
        });
    };
    for shape in [(200, 500), (200, 20_000), (100_000, 100)] {
        run("gradient", shape, Kernels::gradient);
    }
    for shape in [(200, 128), (100_000, 100)] {
        run("gram", shape, Kernels::gram);
    }
    run("m_scale", (10_000_000, 1), |data| data.m_scale_pass().0);
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(1));
    targets = kernels
}
criterion_main!(benches);
