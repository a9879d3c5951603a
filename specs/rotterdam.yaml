# yaml-language-server: $schema=../schemas/spec.schema.json
epispec: 1
title: Hormonal therapy and survival in node-positive breast cancer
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
  chemo: {type: boolean, label: chemotherapy}
  first_event:
    expression: case when recur = 1 then 'recurrence' when death = 1 then 'death' else 'neither' end
    label: recurrence
  days_to_first: {expression: case when recur = 1 then rtime else dtime end, label: the time to the first event}

eligibility: [{include: nodes > 0, label: At least one positive lymph node}]
outcome: death
person_time: {variable: dtime, unit: days}
exposure: hormon
curves: {until: 10}

analyses:
  survival:
    title: Overall survival
    measures: [hazard_ratio, survival, risk_difference, rmst_difference]
    subgroups: [meno, size, grade]
    methods:
      - {method: kaplan_meier, at: [5, 10]}
      - method: regression
        covariates: &confounders [{variable: age, knots: 4}, meno, size, grade, nodes, "nodes^2", log_pgr, chemo]
        standard: total
        at: [5, 10]
        schoenfeld_plot: exposure
  recurrence:
    title: Recurrence, with death as a competing event
    outcome: {variable: first_event, event: recurrence, competing: death}
    person_time: {variable: days_to_first, unit: days}
    measures: [subdistribution_hazard_ratio, hazard_ratio, risk]
    methods: [{method: kaplan_meier, at: 5}, {method: regression, covariates: *confounders}]
  recent:
    title: Surgery from 1988 onwards
    role: sensitivity
    eligibility:
      - {include: nodes > 0, label: At least one positive lymph node}
      - {include: year >= 1988, label: Surgery in 1988 or later}
    measures: hazard_ratio
    methods: {method: regression, covariates: *confounders}

report:
  layout: manuscript
  describe: [age, meno, size, grade, {variable: nodes, summary: median}, chemo]
  summary: After adjustment for prognostic factors, hormonal therapy was associated with lower mortality.
  context: >
    Hormonal therapy after surgery for breast cancer is given mostly to older women with more advanced disease, so a
    crude comparison of survival is confounded by indication. We estimated the adjusted association.
  subjects: >
    The cohort is the Rotterdam tumour bank, which holds women who had surgery for primary breast cancer between 1978
    and 1993. Follow-up began at surgery.
  data_collection: >
    The data are those analysed by Royston and Altman (*BMC Medical Research Methodology* 2013;13:33), as distributed
    with the R package survival.
  implications: >
    The adjusted hazard ratio was {{ estimate(measure='hazard_ratio', method='regression') }}. Treatment was not
    randomised, and became more common in later years, so some confounding probably remains.
