# What `@pytest.mark.evidence` may name. docs/validation.md is made from this file and the markers.

# Besides the registered methods, each of which is a subject under its own name.
subjects:
  impact: Measures of impact
  p_value_function: The P-value function
  subgroups: The test between subgroups
  descriptives: Tables of characteristics
  counts: Counts
  time_series: Time series
  annual_change: The annual change
  thresholds: Thresholds
  funnel: Funnel plots
  planning: Study size
  bias: Bias analysis

# `origin` says where the expected values come from, and must be true of every test that names the source.
sources:
  ahlbom:
    name: Ahlbom
    origin: printed by the book
    citation: "Ahlbom A. Biostatistics for Epidemiologists. Boca Raton: Lewis Publishers; 1993."
  bohning:
    name: Böhning
    origin: printed by the book
    citation: >-
      Böhning D, Baksh F, Gallagher J. Lectures on epidemiology with Stata. Summer school, Çeşme; 2011. Most figures are
      the output of Stata 11.
  laara:
    name: Läärä and Carstensen
    origin: printed by the book
    citation: >-
      Läärä E, Carstensen B. Analysis of Epidemiological Data. Nordic Summer School in Cancer Epidemiology, Copenhagen;
      2022. Most figures are the output of R.
  rothman:
    name: Rothman
    origin: printed by the book
    citation: "Rothman KJ. Modern Epidemiology. Boston: Little, Brown; 1986."
  walker:
    name: Walker
    origin: printed by the book
    citation: "Walker AM. Observation and Inference. Epidemiology Resources Inc.; 1991."
  r_stats:
    name: R 4.2.2
    origin: computed by it, and copied
    citation: R's own packages stats and splines. The test gives the call.
  r_survival:
    name: survival 3.5-3
    origin: computed by it, and copied
    citation: The R package. The test gives the call.
  r_metafor:
    name: metafor 3.8-1
    origin: computed by it, and copied
    citation: The R package. The test gives the call.
  r_clubsandwich:
    name: clubSandwich
    origin: computed by it, and copied
    citation: The R package. The test gives the call.
  r_epi:
    name: Epi
    origin: computed by it, and copied
    citation: The R package. The test gives the call.
  r_epitools:
    name: epitools 0.5-10.1
    origin: computed by it, and copied
    citation: The R package. The test gives the call.
  r_formulas:
    name: Formulas written out in R
    origin: computed there, and copied
    citation: A method that R lacks, worked from the coefficients of its `glm`. The test says how.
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
    origin: computed by it in each run
    citation: The Python package, in the version installed. Where it lacks a step, such as a delta method, the test adds it.
  scipy:
    name: SciPy
    origin: computed by it in each run
    citation: Its module `scipy.stats`, which epispec does not use. Both rest on `scipy.special`.
  pandas:
    name: pandas and NumPy
    origin: computed by them in each run
    citation: The Python packages, in the versions installed.
  precise:
    name: Definitions in high precision
    origin: computed by the test
    citation: >-
      The defining equation, written anew in the test and evaluated in fractions or to 40 digits or more with mpmath.
      This checks the arithmetic at extreme counts, and cannot check the choice of formula.
  definition:
    name: Definitions
    origin: computed by the test
    citation: The same in ordinary arithmetic, by a slow and plain route.
  simulation:
    name: Simulation
    origin: computed by the test
    citation: Studies drawn at random with a fixed seed. The tolerance holds the error of both sides.
  hand:
    name: Small examples
    origin: derived by hand
    citation: Data small enough for the answer to be written out in the test.

# A chapter needs a test, or `left`, which says what is not reproduced and why.
chapters:
  ahlbom:
    1: {title: Introduction, left: It teaches no method.}
    2: {title: Probability theory, left: The rest is probability without a study to analyse.}
    3: {title: Statistical inference, left: It teaches no method.}
    4:
      title: The P-value, its function and the confidence interval
      left: It argues against adjusting for multiple comparisons, and epispec makes no such adjustment.
    5:
      title: Descriptive measures
      left: >-
        The text is missing from the copy that was read, and with it the variance-stabilising limits that the index
        names. The exercises and the tables of limits are reproduced.
    6: {title: Crude analysis}
    7:
      title: Stratified analysis
      left: >-
        Exercises 31e, 32e and 39a join one method's estimate to another's variance or test, for comparison, and
        epispec offers no such mixture. The SMR with binomial limits has no example, and is tested against R.
    8: {title: Multivariate models, left: "The Poisson, Cox and conditional models have no example, and are tested against other sources."}
    9: {title: Effect modification and synergism}
    10:
      title: Several exposure levels
      left: >-
        It works no figures. Its straight line is weighted on the log scale here, since weights from the ratios' own
        variances pull the line down.
    11: {title: Meta-analysis, left: "It works no figures, so its formulas are applied to those of chapter 7."}
    12: {title: Computer programs, left: It teaches no method.}
  bohning:
    1: {title: Introduction, left: It teaches no method.}
    2: {title: Measuring occurrence, left: The practical prints no results.}
    3: {title: Direct standardisation}
    4: {title: Indirect standardisation}
    5: {title: Risk difference and attributable fraction}
    6: {title: Risk ratio and odds ratio}
    7:
      title: Mantel-Haenszel estimation and matched pairs
      left: Stata's output for pairs has a relative difference, which the lecture does not teach.
    8: {title: Linear regression}
    9:
      title: Logistic regression and meta-analysis
      left: The model of the trials by year and latitude is proposed but not fitted. Stata's pseudo-R² is not taught.
    10: {title: Poisson regression}
  laara:
    1: {title: Introduction, left: Its examples are worked in part 3.}
    2: {title: Chance variation, left: It is probability without a study to analyse.}
    3: {title: Statistical inference}
    4: {title: Crude analysis, left: "Trends, cumulative rates and life tables are only named, and are tested against other sources."}
    5: {title: Stratified analysis}
    6: {title: Regression modelling, left: Residuals and other diagnostics are only named. epispec gives the deviance and fitted values.}
    7: {title: Concluding remarks, left: It teaches no method.}
  rothman:
    11:
      title: Analysis of crude data
      left: The exact test from two binomials is shown in order to reject it, in favour of the conditional test.
    12: {title: Stratified analysis, left: "The copy that was read ends on its first page, and holds no other chapter."}
  walker:
    8:
      title: Estimation
      left: The copy that was read holds only the middle of this chapter, on open cohorts, and no other.
