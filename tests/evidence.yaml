# What `@pytest.mark.evidence` may name. docs/validation.md is made from this file and the markers.

# Besides the registered methods, each of which is a subject under its own name.
subjects:
  impact: Measures of impact
  p_value_function: The P-value function
  subgroups: Test of heterogeneity between subgroups
  descriptives: Tables of characteristics
  counts: Counts
  survey: Complex surveys
  time_series: Time series
  annual_change: Annual percentage change
  joinpoints: Joinpoint regression
  excess: Excess counts
  thresholds: Thresholds
  funnel: Funnel plots
  areas: Areas compared with the whole
  planning: Study size
  bias: Bias analysis
  bootstrap: The bootstrap
  causal_diagram: Causal diagrams
  imputation: Multiple imputation

# `origin` says where the expected values come from, and must be true of every test that names the source.
sources:
  ahlbom:
    name: Ahlbom
    origin: printed in the book
    citation: "Ahlbom A. Biostatistics for Epidemiologists. Boca Raton: Lewis Publishers; 1993."
  bohning:
    name: Böhning
    origin: printed in the book
    citation: >-
      Böhning D, Baksh F, Gallagher J. Lectures on epidemiology with Stata. Summer school, Çeşme; 2011. Most figures are
      the output of Stata 11.
  laara:
    name: Läärä and Carstensen
    origin: printed in the book
    citation: >-
      Läärä E, Carstensen B. Analysis of Epidemiological Data. Nordic Summer School in Cancer Epidemiology, Copenhagen;
      2022. Most figures are the output of R.
  rothman:
    name: Rothman
    origin: printed in the book
    citation: "Rothman KJ. Modern Epidemiology. Boston: Little, Brown; 1986."
  walker:
    name: Walker
    origin: printed in the book
    citation: "Walker AM. Observation and Inference. Epidemiology Resources Inc.; 1991."
  r_stats:
    name: R 4.2.2
    origin: computed by the program and copied into the test
    citation: The packages stats and splines, which are part of R. The test gives the call.
  r_proc:
    name: pROC 1.18.0
    origin: computed by the program and copied into the test
    citation: Robin X, Turck N, Hainard A, et al. BMC Bioinformatics. 2011;12:77. The test gives the call.
  r_survival:
    name: survival 3.5-3
    origin: computed by the program and copied into the test
    citation: The R package. The test gives the call.
  r_mice:
    name: mice
    origin: computed by the program and copied into the test
    citation: The R package, version 3.15.0, with models fitted to its own imputations by stats, survival and survey.
  r_mitml:
    name: mitml
    origin: computed by the program and copied into the test
    citation: The R package, version 0.4-4.
  r_boot:
    name: boot
    origin: computed by the program and copied into the test
    citation: The R package, with 9,999 replicates. The programs draw different resamples, so limits agree only within simulation error.
  r_survey:
    name: survey 4.1-1
    origin: computed by the program and copied into the test
    citation: The R package. The test gives the call.
  r_relsurv:
    name: relsurv 2.2-9
    origin: computed by the program and copied into the test
    citation: The R package. The test gives the call.
  r_cmprsk:
    name: cmprsk 2.2-11
    origin: computed by the program and copied into the test
    citation: The R package. The test gives the call.
  r_metafor:
    name: metafor 3.8-1
    origin: computed by the program and copied into the test
    citation: The R package. The test gives the call.
  r_clubsandwich:
    name: clubSandwich
    origin: computed by the program and copied into the test
    citation: The R package. The test gives the call.
  r_epi:
    name: Epi
    origin: computed by the program and copied into the test
    citation: The R package. The test gives the call.
  r_epitools:
    name: epitools 0.5-10.1
    origin: computed by the program and copied into the test
    citation: The R package. The test gives the call.
  r_dagitty:
    name: dagitty 0.3-4
    origin: computed by the program and copied into the test
    citation: The R package. The test gives the call.
  r_formulas:
    name: Formulas written out in R
    origin: computed in R and copied into the test
    citation: Methods that R does not provide, computed from the coefficients of `glm`. The test describes the calculation.
  r_evalue:
    name: EValue
    origin: printed in its manual or tests
    citation: The R package, on the examples of VanderWeele and Ding (2017).
  r_episensr:
    name: episensr
    origin: printed in its manual or tests
    citation: The R package, mostly on the examples of Lash, Fox and Fink.
  r_epir:
    name: epiR
    origin: printed in its manual
    citation: "The R package, which quotes Woodward M. Epidemiology: Study Design and Data Analysis (2014)."
  r_precisely:
    name: precisely
    origin: printed in its vignette
    citation: The R package.
  statsmodels:
    name: statsmodels
    origin: computed by the package whenever the test runs
    citation: The Python package, in the version installed. Where it lacks a step, such as a delta method, the test adds it.
  scipy:
    name: SciPy
    origin: computed by the package whenever the test runs
    citation: Its module `scipy.stats`, which epispec does not use. Both are based on `scipy.special`.
  pandas:
    name: pandas and NumPy
    origin: computed by the packages whenever the test runs
    citation: The Python packages, in the versions installed.
  precise:
    name: Definitions in high precision
    origin: computed by the test
    citation: >-
      The defining equation, implemented independently in the test and evaluated in exact fractions, or to at least 40
      digits with mpmath. This checks the arithmetic at extreme counts, but cannot check the choice of formula.
  definition:
    name: Definitions
    origin: computed by the test
    citation: The defining equation, implemented directly in the test and evaluated in ordinary floating-point arithmetic.
  simulation:
    name: Simulation
    origin: computed by the test
    citation: Studies simulated with a fixed seed. The tolerance allows for the error in both values that are compared.
  hand:
    name: Small examples
    origin: derived by hand
    citation: Data sets that are small enough for the answer to be written out in the test.

# A chapter needs a test, or `left`, which says what is not reproduced and why.
chapters:
  ahlbom:
    1: {title: Introduction, left: The chapter presents no method.}
    2: {title: Probability theory, left: The rest of the chapter is probability theory with no study to analyse.}
    3: {title: Statistical inference, left: The chapter presents no method.}
    4:
      title: The P-value, its function and the confidence interval
      left: The chapter argues against adjusting for multiple comparisons, and epispec makes no such adjustment.
    5:
      title: Descriptive measures
      left: >-
        The chapter's text is missing from the copy consulted, including the variance-stabilising confidence limits
        that the index mentions. The exercises and the tables of confidence limits are reproduced.
    6: {title: Crude analysis}
    7:
      title: Stratified analysis
      left: >-
        Exercises 31e, 32e and 39a combine one method's estimate with another's variance or test, for comparison.
        epispec does not offer such combinations. The book has no example of the binomial confidence interval for an
        SMR, which is tested against R instead.
    8: {title: Multivariate models, left: "The book has no examples of Poisson, Cox or conditional logistic models, which are tested against other sources."}
    9: {title: Effect modification and synergism}
    10:
      title: Several exposure levels
      left: >-
        The chapter has no worked example. epispec weights its linear trend on the log scale, because weights from the
        variances of the untransformed ratios bias the slope downwards.
    11: {title: Meta-analysis, left: "The chapter has no worked example, so its formulas are applied to the data of chapter 7."}
    12: {title: Computer programs, left: The chapter presents no method.}
  bohning:
    1: {title: Introduction, left: The chapter presents no method.}
    2: {title: Measuring occurrence, left: The practical exercise gives no results.}
    3: {title: Direct standardisation}
    4: {title: Indirect standardisation}
    5: {title: Risk difference and attributable fraction}
    6: {title: Risk ratio and odds ratio}
    7:
      title: Mantel-Haenszel estimation and matched pairs
      left: Stata's output for matched pairs includes a relative difference, which the lecture does not cover.
    8: {title: Linear regression}
    9:
      title: Logistic regression and meta-analysis
      left: The lecture proposes a model of the trials by year and latitude but does not fit it. It does not cover Stata's pseudo-R².
    10: {title: Poisson regression}
  laara:
    1: {title: Introduction, left: Its examples are worked in part 3.}
    2: {title: Chance variation, left: The chapter is probability theory with no study to analyse.}
    3: {title: Statistical inference}
    4: {title: Crude analysis, left: "Trends, cumulative rates and life tables are only mentioned, and are tested against other sources."}
    5: {title: Stratified analysis}
    6: {title: Regression modelling, left: Residuals and other diagnostics are only mentioned. epispec gives the deviance and fitted values.}
    7: {title: Concluding remarks, left: The chapter presents no method.}
  rothman:
    11:
      title: Analysis of crude data
      left: The book presents the exact test based on two binomial distributions only to reject it in favour of the conditional test.
    12: {title: Stratified analysis, left: "The copy consulted ends on the first page of this chapter, and contains only chapter 11 besides."}
  walker:
    8:
      title: Estimation
      left: The copy consulted contains only the middle of this chapter, on open cohorts, and no other chapter.
