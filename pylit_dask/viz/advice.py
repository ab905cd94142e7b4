"""What each flag of a result means, and what to do about it."""

from ..core.flags import NoiseNote, Status

WARNINGS = {
    Status.FAILED: (
        "No spectrum: F is zero, negative beyond its noise or not symmetric about beta/2, or an error is "
        "zero. Look at the data of this q."
    ),
    Status.NOT_CONVERGED: (
        "A solve did not converge, so S is not the optimum. Use the solver 'newton', or fewer kernels."
    ),
    Status.POOR_FIT: (
        "The fit to F is poor. Check beta and the errors; contact terms call for --tau-min. Gaussian and "
        "uniform kernels need a default model that covers the spectrum, and chi2_kink "
        "often stops short of a good fit."
    ),
    Status.DEFAULT_ONLY: (
        "The data say little about the shape of S: it is mostly the default model. Sample more, unless F "
        "is conserved and flat in tau: then S is a delta at omega = 0, and only its weight counts."
    ),
    Status.WEIGHT_AT_EDGE: (
        "Weight lies at or beyond the end of the frequency grid. Extend omega and the default model; "
        "if it stays, the time step is too coarse for this spectrum."
    ),
    Status.KINK_FAILED: (
        "chi2 shows no kink, so the rule of 'auto' chose lam instead. Widen lam, or leave it out."
    ),
    Status.POSTERIOR_AT_EDGE: (
        "Gull's posterior peaks at an end of the lam grid. Widen lam; at the top of the automatic "
        "grid it means that the default model already fits."
    ),
    Status.ERRORS_TOO_SMALL: (
        "The residuals exceed the stated errors, which were scaled up (see noise_scale). Check the "
        "error analysis, and beta."
    ),
    Status.UNITS_SUSPECT: (
        "The slope of F at tau = 0 disagrees with the f-sum rule, the usual sign of wrong units. "
        "Check q, its unit (--q-unit), the mass, and that F is per particle."
    ),
    Status.CHAINS_DISAGREE: (
        "Independent chains of the posterior disagree, so the band and the errors may be too small. Compare "
        "another seed; if S has a delta, say so with expect."
    ),
    Status.NO_MODE: (
        "The expected mode has no weight that is clearly above zero, so mode_energy means little. Use the "
        "estimates gap and peak instead."
    ),
    Status.NOT_POLES: (
        "The data are not a few poles: none fit, or a continuum fits as well. So there are no poles, and S "
        "is the usual estimate. Leave out expect, or bring more precise data."
    ),
    Status.OUTLIER_BINS: (
        "Outlying bins pull the mean and swell the errors: {outliers}. Look at pylit.bins(); if they are "
        "faulty, leave them out with --drop-bins."
    ),
    Status.DRIFT: (
        "The first {early} bins drift, as before a run has thermalised. Leave them out with --skip-bins "
        "{skip}; if the drift stays, run for longer."
    ),
    Status.SIGN_VANISHES: (
        "The average sign, {sign}, is consistent with zero, so neither F nor its errors mean anything. "
        "Sample more."
    ),
    Status.BAD_POINT: (
        "One point spoils the fit, at {point}: without it, a spectrum fits. Mend it or leave it out; at an "
        "end, with --tau-min or --tau-max."
    ),
    Status.ASYMMETRIC: (
        "F fits only without detailed balance. Either beta is wrong, or these are other data: say --kind "
        "fermion for a fermionic Green function, or --kind boson."
    ),
    Status.DEFAULT_AMISS: (
        "The default model lies far outside the range of S, and was of no use. Check its unit of frequency."
    ),
}
# Of data at Matsubara frequencies, in place of the above.
MATSUBARA_WARNINGS = {
    Status.FAILED: "No spectrum: no positive one is like F, or an error is zero. Check the kind (--kind).",
    Status.POOR_FIT: (
        "The fit to F is poor. Check the kind (--kind). Leave out high frequencies that are spoilt "
        "with --omega-n-max, or state the noise with --assume-error."
    ),
    Status.ERRORS_TOO_SMALL: (
        "The residuals exceed the stated errors, which were scaled up (see noise_scale). Check the error "
        "analysis; leave out high frequencies that are spoilt with --omega-n-max."
    ),
    Status.WEIGHT_AT_EDGE: (
        "Weight lies at or beyond the end of the frequency grid. Extend it with --omega; if that stays, the "
        "high frequencies are too few, or spoilt: try --omega-n-max."
    ),
    Status.BAD_POINT: (
        "One point spoils the fit, at {point}: without it, a spectrum fits. Mend it, or if it is a high "
        "frequency, leave it out with --omega-n-max."
    ),
}
# Of matrices, in place of both the above.
MATRIX_WARNINGS = {
    Status.FAILED: (
        "No spectrum: an element on the diagonal has no positive one, or an error is zero. Check the kind "
        "(--kind), and continue the diagonal alone to find that element."
    ),
    Status.NOT_CONVERGED: "A solve did not converge, so S is not the optimum. Compare the diagonal alone.",
    Status.POOR_FIT: (
        "No positive matrix fits F within its errors; pylit.residuals() shows which elements are missed. "
        "Check the errors, and the signs of the off-diagonal elements; or cut spoilt data."
    ),
    Status.ERRORS_TOO_SMALL: (
        "The residuals of some elements exceed the stated errors, which were scaled up. Check the error "
        "analysis."
    ),
}
MATRIX_NOTES = {NoiseNote.TOO_LARGE: "The stated errors of some elements are larger than their noise."}
# Of a measured signal, in place of the above where they have the same flag.
MEASURED_WARNINGS = {
    Status.FAILED: "No spectrum: the signal or its instrument function is empty, or has too few points.",
    Status.POOR_FIT: (
        "The signal is not fitted within its errors, so S is not known. Look at the residuals: cut the "
        "detector's edge with --within, check the instrument function and efficiency, or try --background."
    ),
    Status.WEIGHT_AT_EDGE: (
        "The spectrum goes on beyond the measured range. S_q and F hold only the part that was seen."
    ),
    Status.ERRORS_TOO_SMALL: (
        "The residuals exceed the errors, which were scaled up (see noise_scale). Check the instrument "
        "function and the probe's energy; perhaps fit a background."
    ),
    Status.NO_UPSHIFT: (
        "No up-shifted signal stands clear of the noise, so there is no temperature, and no F. Gather more "
        "counts, or give beta."
    ),
    Status.RANGE_TOO_NARROW: (
        "The range is too narrow to give a temperature: it must hold the spectrum, and about T, on both "
        "sides of the elastic line. Give beta."
    ),
    Status.NO_TEMPERATURE: (
        "No temperature fits this signal, or the given one does not. Check the sign of the axis, the "
        "probe's energy, the background and the detector's efficiency; or the sample is not in equilibrium."
    ),
    Status.INSTRUMENT_CUT_OFF: (
        "The instrument function ends above 2 % of its peak. Its missing tails pass for inelastic signal, "
        "and can make the temperature wrong. Measure it further out."
    ),
}
MEASURED_NOTES = {
    NoiseNote.ESTIMATED: (
        "No errors were given: they were estimated, as growing with the signal (see signal_err)."
    ),
    NoiseNote.CORRELATED: "Neighbouring pixels err alike, and the errors were raised for it.",
}
NOTES = {
    NoiseNote.ESTIMATED: "No errors were given, or only zeros: the noise was estimated (see F_err).",
    NoiseNote.MIRRORED: "The two halves of F are copies, and count once.",
    NoiseNote.CORRELATED: "The residuals point to noise that is correlated, which was allowed for.",
    NoiseNote.TOO_LARGE: "The stated errors are too large: the noise is {size} times as much.",
    NoiseNote.FEW_BINS: "There are too few bins for a full covariance, so it was regularized.",
    NoiseNote.AUTOCORRELATED: "The bins are autocorrelated, and the errors were raised for it.",
    NoiseNote.CLOSED_PATH: "The noise follows the law of a closed path, which gave its covariance.",
    NoiseNote.EVEN: "The data have particle-hole symmetry within their errors, so the spectrum is even.",
    NoiseNote.GROWING: "The noise grows along the data, so the later ones count for less.",
    NoiseNote.SMOOTH: (
        "The data are smooth, but no spectrum fits them exactly, as after a filter. That misfit was taken "
        "for their noise; if you know it, say so with --assume-error."
    ),
    NoiseNote.FAT_TAILS: "The noise has spikes, as in a histogram. The errors allow for them.",
    NoiseNote.FITTED_TAIL: (
        "From omega_n = {tail} on, the data are a tail without noise, which was left out. To cut "
        "earlier, use --omega-n-max."
    ),
    NoiseNote.FEW_POLES: (
        "A few poles fit these precise data. Say so with expect='poles' (--expect poles) to get their "
        "energies and weights, and a far more accurate S."
    ),
    NoiseNote.UNIT_WEIGHT: "The data are too noisy to fix the weight, so it was taken as 1 (see --norm).",
    NoiseNote.LEGENDRE: "F is a Legendre series, so its coefficients were fitted as the independent data.",
}
