# yaml-language-server: $schema=../schemas/spec.schema.json
epispec: 1
title: "Hormonal therapy and survival in node-positive breast cancer: a propensity-score analysis"
design: cohort
data: data/rotterdam.csv

variables:
  death: {type: boolean, label: death}
  hormon: {label: hormonal therapy, levels: {0: untreated, 1: treated}}
  age: {type: number, label: age, unit: years}
  meno: {label: menopausal status, levels: {0: premenopausal, 1: postmenopausal}}
  size: {label: tumour size, levels: {"<=20": up to 20 mm, "20-50": 21 to 50 mm, ">50": over 50 mm}}
  grade: {label: tumour grade, levels: [2, 3]}
  nodes: {type: number, label: number of positive nodes}
  log_pgr: {expression: ln(pgr + 1), label: log progesterone receptor level}
  log_er: {expression: ln(er + 1), label: log oestrogen receptor level}
  chemo: {type: boolean, label: chemotherapy}

eligibility: [{include: nodes > 0, label: At least one positive lymph node}]
outcome: death
person_time: {variable: dtime, unit: days}
exposure: hormon
curves: {until: 10}

analyses:
  weighted:
    title: Weighting by the odds of treatment
    measures: [hazard_ratio, risk, risk_difference, rmst_difference]
    methods:
      - method: propensity_weighting
        covariates: &confounders [{variable: age, knots: 4}, meno, size, grade, nodes, log_pgr, log_er, chemo]
        estimand: att
        at: [5, 10]
        require: {max_smd: 0.1}
  matched:
    title: Matched sample
    role: sensitivity
    measures: hazard_ratio
    methods: {method: propensity_matching, covariates: *confounders, ratio: 2, caliper: 0.2}
  overlap:
    title: Overlap weights
    role: sensitivity
    measures: hazard_ratio
    methods: {method: propensity_weighting, covariates: *confounders, estimand: overlap}

report:
  layout: manuscript
  summary: Treated women had lower mortality than untreated women with the same prognostic factors.
  context: >
    Hormonal therapy after surgery for breast cancer was given mostly to older women, so a crude comparison of survival
    is confounded by indication. We weighted the untreated women to resemble those who were treated.
  subjects: >
    The cohort is the Rotterdam tumour bank, which holds women who had surgery for primary breast cancer between 1978
    and 1993. Follow-up began at surgery.
  data_collection: >
    The data are those analysed by Royston and Altman (*BMC Medical Research Methodology* 2013;13:33), as distributed
    with the R package survival.
  implications: >
    The weighted hazard ratio was {{ estimate() }}. Weighting balances only the measured covariates. Treatment became
    more common in later years, and the year of surgery was not in the score, so some confounding probably remains.
