"""The keys of CAMB's parameter files, from its releases of 2010 to version 2.0."""

from tensorcl.io.peers import camb_run
from tensorcl.io.peers.dialect import Dialect, Lacking, listed

_PRIMORDIAL = listed("""  # these may also be written with "(1)"
    scalar_[amp spectral_index nrun nrunrun], initial_ratio, tensor_[amp spectral_index nrun]
""")
_READ = listed("""
    use_physical, omk, omega_lambda, temp_cmb, helium_fraction, w, wa
    massless_neutrinos, massive_neutrinos, share_delta_neff
    nu_mass_[eigenstates degeneracies fractions]
    reionization, re_[use_optical_depth optical_depth redshift delta_redshift ionization_frac]
    include_helium_fullreion, re_helium_[redshift delta_redshift redshiftstart]
    reion_[redshift_complete exp_power exp_smooth_width], recombination_model
    pivot_[scalar tensor], tensor_parameterization
    get_tensor_cls, l_max_tensor, do_tensor_neutrinos, high_accuracy_default, CMB_outputscale
""")
_HARMLESS = """
    # Read where they matter
    scalar_[spectral_index nrun nrunrun], pivot_scalar, high_accuracy_default, share_delta_neff
    nu_mass_[eigenstates fractions], re_helium_redshiftstart
    # Output
    get_[scalar_cls vector_cls transfer], want_CMB[ _lensing], output_[root file_headers]
    [scalar vector tensor total lensed lensed_total lens_potential scalar_covariance]_output_file
    FITS_filename, feedback_level, derived_parameters, Debug[Param Msgs], version_check
    print_[sigma8 fortran_warnings], number_of_threads
    # Scalar and vector modes, lensing, matter and other sources
    l_min, l_max_scalar, initial_[condition vector], vector_mode, cs2_lam, Alens
    do_[lensing nonlinear], lensing_method, lens_[output_margin potential_accuracy]
    highL_unlensed_cl_template, use_[spline cl_spline]_template, nonlinear_model, halofit_version
    transfer_[high_precision kmax k_per_logint num_redshifts interp_matterpower power_var]
    transfer_[redshift filename matterpower 21cm_cl cl_filename]
    HMcode_[A_baryon eta_baryon logT_AGN wiggle_max_fnu]
    SPk_[feedback SO relation_kind fb_a fb_pow fb_pivot alpha beta gamma epsilon m_pivot]
    do_[lensing primordial]_bispectrum, do_parity_odd
    bispectrum_[nfields slice_base_L ndelta delta do_fisher export_alpha_beta]
    bispectrum_[fisher_noise fisher_noise_pol fisher_fwhm_arcmin]
    bispectrum_full_output_[file sparse]
    num_redshiftwindows, Do[21cm RedshiftLensing], use_mK, limber_[windows phiphi]
    redshift[ _kind _sigma _sigma_Mhz _bias _dlog10Ndm], evolve_[baryon_cs delta_xe delta_ts]
    line_[basic distortions extra phot_dipole phot_quadrupole reionization]
    counts_[density redshift radial evolve timedelay ISW potential velocity]
    reion_[include_heating temperature]
    # Details of what is refused, or noted, where it is switched on
    wafile, cosmorec_[runmode accuracy fdm diff_iteration_max n_shells n_shells_hei]
    cosmorec_[flag_hi_absorption n_s_2gamma n_s_raman]
    # Numerical accuracy
    [accuracy l_accuracy l_sample]_boost, AccuracyTarget, k_eta_max_[scalar tensor]
    accurate_[polarization reionization BB massive_neutrino_transfers]
    Accurate[Polarization Reionization BB], [Accuracy lSample lAccuracy TimeStep IntTol]Boost
    [BackgroundTimeStep SourcekAccuracy IntkAccuracy Transferk NonFlatIntAccuracy BessInt]Boost
    [Lensing NonlinSource Bessel Limber SourceLimber Kmax Kmax_ TimeSwitch]Boost
    neutrino_q_boost
    do_late_rad_[truncation trunction], massive_nu_approx, min_l_logl_sampling, max_zrei
    enable_olver_source_integration, RECFAST_[nz He_rate_correction]
    RECFAST_[use_rosenbrock rosenbrock_handoff_xH rosenbrock_tol]
"""
_MODIFIED_GRAVITY = Lacking("modified gravity of EFTCAMB or MGCAMB (but see tensorcl.Propagation)")

CAMB = Dialect(
    name="CAMB",
    keys=(*_READ, *_PRIMORDIAL, *camb_run.RECFAST),
    alternatives=(camb_run.EXPANSION, *camb_run.DENSITIES),
    synonyms={f"{key}(1)": key for key in _PRIMORDIAL} | {"w0": "w"},  # w0: the first PPF module
    ours={
        "H0": "hubble",
        "TCMB": "temp_cmb",
        "YHe": "helium_fraction",
        "w0": "w",
        "tau_reio": "re_optical_depth",
        "r": "initial_ratio",
        "n_T": "tensor_spectral_index",
        "alpha_T": "tensor_nrun",
        "A_s": "scalar_amp",
        "n_s": "scalar_spectral_index",
        "k_pivot": "pivot_tensor",
        "lmax": "l_max_tensor",
    },
    implied={
        "re_optical_depth": {"reionization": "T", "re_use_optical_depth": "T"},
        "re_redshift": {"reionization": "T", "re_use_optical_depth": "F"},
        "tensor_amp": {"tensor_parameterization": "3"},
    },
    lacking={
        "dark_energy_model": Lacking("early dark energy or quintessence", ("ppf", "fluid")),
        "use_tabulated_w": Lacking("tabulated dark energy", ("F",)),
        "usew0wa": Lacking("tabulated dark energy", ("T",)),
        "recombination": Lacking("recombination by Peebles's equation alone", (1,)),
        "RECFAST_Hswitch": Lacking("modified recombination", ("T",)),
        "RECFAST_Heswitch": Lacking("modified recombination", (6,)),
        "initial_power_num": Lacking("lists of primordial spectra", (1,)),
        "COBE_normalize": Lacking("COBE normalisation", ("F",)),
        "reion_duration": Lacking("Weibull model of reionisation"),
        "omaxh2": Lacking("axions"),
        "EFTflag": _MODIFIED_GRAVITY,
        "MG_flag": _MODIFIED_GRAVITY,
    },
    details={},
    harmless=frozenset(listed(_HARMLESS.lower())),
    translate=camb_run.translate,
)
