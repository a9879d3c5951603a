"""The publications that reports cite."""

AHLBOM = "Ahlbom A. Biostatistics for Epidemiologists. Boca Raton: Lewis Publishers; 1993."
BRESLOW_DAY_1 = (
    "Breslow NE, Day NE. Statistical Methods in Cancer Research. Vol. I: The Analysis of Case-Control Studies. "
    "Lyon: IARC; 1980."
)
BRESLOW_DAY_2 = (
    "Breslow NE, Day NE. Statistical Methods in Cancer Research. Vol. II: The Design and Analysis of Cohort Studies. "
    "Lyon: IARC; 1987."
)
CLOPPER_PEARSON = (
    "Clopper CJ, Pearson ES. The use of confidence or fiducial limits illustrated in the case of the binomial. "
    "Biometrika. 1934;26:404–413."
)
CORNFIELD = (
    "Cornfield J. A statistical problem arising from retrospective studies. In: Neyman J, editor. Proceedings of the "
    "Third Berkeley Symposium. Vol. 4. Berkeley: University of California Press; 1956. p. 135–148."
)
GARWOOD = "Garwood F. Fiducial limits for the Poisson distribution. Biometrika. 1936;28:437–442."
GREENLAND_ROBINS = (
    "Greenland S, Robins JM. Estimation of a common effect parameter from sparse follow-up data. "
    "Biometrics. 1985;41:55–68."
)
MANTEL_HAENSZEL = (
    "Mantel N, Haenszel W. Statistical aspects of the analysis of data from retrospective studies of disease. "
    "J Natl Cancer Inst. 1959;22:719–748."
)
MIETTINEN = "Miettinen OS. Estimability and estimation in case-referent studies. Am J Epidemiol. 1976;103:226–235."
MIETTINEN_NURMINEN = "Miettinen O, Nurminen M. Comparative analysis of two rates. Stat Med. 1985;4:213–226."
ROBINS_BRESLOW_GREENLAND = (
    "Robins J, Greenland S, Breslow NE. A general estimator for the variance of the Mantel-Haenszel odds ratio. "
    "Am J Epidemiol. 1986;124:719–723."
)
ROTHMAN = "Rothman KJ. Modern Epidemiology. Boston: Little, Brown; 1986."
SATO = "Sato T. On the variance estimator for the Mantel-Haenszel risk difference. Biometrics. 1989;45:1323–1324."
TARONE = "Tarone RE. On heterogeneity tests based on efficient scores. Biometrika. 1985;72:91–95."
WILSON = (
    "Wilson EB. Probable inference, the law of succession, and statistical inference. J Am Stat Assoc. 1927;22:209–212."
)
WOOLF = "Woolf B. On estimating the relation between blood group and disease. Ann Hum Genet. 1955;19:251–253."
DERSIMONIAN_LAIRD = "DerSimonian R, Laird N. Meta-analysis in clinical trials. Control Clin Trials. 1986;7:177–188."
DOBSON = (
    "Dobson AJ, Kuulasmaa K, Eberle E, Scherer J. Confidence intervals for weighted sums of Poisson parameters. "
    "Stat Med. 1991;10:457–462."
)
FAY_FEUER = (
    "Fay MP, Feuer EJ. Confidence intervals for directly standardized rates: a method based on the gamma "
    "distribution. Stat Med. 1997;16:791–801."
)
KNAPP_HARTUNG = (
    "Knapp G, Hartung J. Improved tests for a random effects meta-regression with a single covariate. "
    "Stat Med. 2003;22:2693–2710."
)
PAULE_MANDEL = "Paule RC, Mandel J. Consensus values and weighting factors. J Res Natl Bur Stand. 1982;87:377–385."
TIWARI = (
    "Tiwari RC, Clegg LX, Zou Z. Efficient interval estimation for age-adjusted cancer rates. "
    "Stat Methods Med Res. 2006;15:547–569."
)
VIECHTBAUER = (
    "Viechtbauer W. Bias and efficiency of meta-analytic variance estimators in the random-effects model. "
    "J Educ Behav Stat. 2005;30:261–293."
)
FIRTH = "Firth D. Bias reduction of maximum likelihood estimates. Biometrika. 1993;80:27–38."
HOSMER_LEMESHOW = "Hosmer DW, Lemeshow S. Confidence interval estimation of interaction. Epidemiology. 1992;3:452–456."
MANTEL = (
    "Mantel N. Chi-square tests with one degree of freedom: extensions of the Mantel-Haenszel procedure. "
    "J Am Stat Assoc. 1963;58:690–700."
)
MCCULLAGH_NELDER = "McCullagh P, Nelder JA. Generalized Linear Models. 2nd ed. London: Chapman and Hall; 1989."
WHITE = "White H. Maximum likelihood estimation of misspecified models. Econometrica. 1982;50:1–25."
ZOU = (
    "Zou GY. On the estimation of additive interaction by use of the four-by-two table and beyond. "
    "Am J Epidemiol. 2008;168:212–224."
)
AALEN_JOHANSEN = (
    "Aalen OO, Johansen S. An empirical transition matrix for non-homogeneous Markov chains based on censored "
    "observations. Scand J Stat. 1978;5:141–150."
)
COX = "Cox DR. Regression models and life-tables. J R Stat Soc Series B. 1972;34:187–220."
CUTLER_EDERER = (
    "Cutler SJ, Ederer F. Maximum utilization of the life table method in analyzing survival. "
    "J Chronic Dis. 1958;8:699–712."
)
FINE_GRAY = (
    "Fine JP, Gray RJ. A proportional hazards model for the subdistribution of a competing risk. "
    "J Am Stat Assoc. 1999;94:496–509."
)
GESKUS = (
    "Geskus RB. Cause-specific cumulative incidence estimation and the Fine and Gray model under both left truncation "
    "and right censoring. Biometrics. 2011;67:39–49."
)
GRAMBSCH_THERNEAU = (
    "Grambsch PM, Therneau TM. Proportional hazards tests and diagnostics based on weighted residuals. "
    "Biometrika. 1994;81:515–526."
)
KAPLAN_MEIER = (
    "Kaplan EL, Meier P. Nonparametric estimation from incomplete observations. J Am Stat Assoc. 1958;53:457–481."
)
MANTEL_LOG_RANK = (
    "Mantel N. Evaluation of survival data and two new rank order statistics arising in its consideration. "
    "Cancer Chemother Rep. 1966;50:163–170."
)
ANDERSEN_GILL = (
    "Andersen PK, Gill RD. Cox’s regression model for counting processes: a large sample study. Ann Stat. "
    "1982;10:1100–1120."
)
BELL_MCCAFFREY = (
    "Bell RM, McCaffrey DF. Bias reduction in standard errors for linear regression with multi-stage samples. "
    "Surv Methodol. 2002;28:169–181."
)
VIECHTBAUER_Q_PROFILE = (
    "Viechtbauer W. Confidence intervals for the amount of heterogeneity in meta-analysis. Stat Med. 2007;26:37–52."
)
KISH = "Kish L. Survey Sampling. New York: Wiley; 1965."
TIPTON_PUSTEJOVSKY = (
    "Tipton E, Pustejovsky JE. Small-sample adjustments for tests of moderators and model fit using robust variance "
    "estimation in meta-regression. J Educ Behav Stat. 2015;40:604–634."
)
ZOU_DONNER = (
    "Zou GY, Donner A. Construction of confidence limits about effect measures: a general approach. "
    "Stat Med. 2008;27:1693–1702."
)
