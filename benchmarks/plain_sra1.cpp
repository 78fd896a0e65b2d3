// SRA1 for the Hopf SDE, one path at a time, as it would usually be written.
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <random>

int main(int, char** argv) {
    const long paths = std::atol(argv[1]), steps = std::atol(argv[2]);
    const double dt = std::atof(argv[3]), mu = std::atof(argv[4]), sigma = std::atof(argv[5]);
    const double alpha = 2 * M_PI, kick = sigma * std::sqrt(dt);
    std::mt19937_64 generator(0);
    std::normal_distribution<double> normal;
    double total = 0;
    const auto start = std::chrono::steady_clock::now();
    for (long path = 0; path < paths; ++path) {
        double x = 1, y = 0;
        for (long step = 0; step < steps; ++step) {
            const double wx = kick * normal(generator), wy = kick * normal(generator);
            const double zx = kick * normal(generator), zy = kick * normal(generator);
            const double a = mu * (1 - x * x - y * y), fx = a * x - alpha * y, fy = a * y + alpha * x;
            const double u = x + 0.75 * (dt * fx + wx + zx * (1 / std::sqrt(3.0)));
            const double v = y + 0.75 * (dt * fy + wy + zy * (1 / std::sqrt(3.0)));
            const double b = mu * (1 - u * u - v * v);
            x += dt / 3 * (fx + 2 * (b * u - alpha * v)) + wx;
            y += dt / 3 * (fy + 2 * (b * v + alpha * u)) + wy;
        }
        total += x * x + y * y;
    }
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
    std::printf("%.9f %.6f\n", taken.count(), total / paths);
}
