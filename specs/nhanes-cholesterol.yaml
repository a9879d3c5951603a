# National Center for Health Statistics: the National Health and Nutrition Examination Survey (NHANES), 2009–2010. The
# data are in the public domain. This extract is `nhanes` in Thomas Lumley's R package survey.
epispec: 1
title: High total cholesterol among adults in the United States, NHANES 2009–2010
design: cross_sectional
data: data/nhanes-cholesterol.csv

# The file holds everyone who was examined. Children are excluded under eligibility, and so stay in the design.
survey: {weights: WTMEC2YR, strata: SDMVSTRA, psu: SDMVPSU}
eligibility: {include: age <> '0-19', label: Aged 20 years or more}

variables:
  high_cholesterol: {column: HI_CHOL, type: boolean, label: high total cholesterol}
  sex: {column: RIAGENDR, levels: {1: Men, 2: Women}}
  age: {column: agecat, label: age group, levels: [0-19, 20-39, 40-59, 60+]}
  race:
    label: race/ethnicity
    levels: {2: Non-Hispanic white, 3: Non-Hispanic black, 1: Hispanic, 4: Other}

outcome: high_cholesterol

analyses:
  sex:
    title: Women compared with men
    exposure: sex
    measures: [prevalence, prevalence_ratio]
    methods:
      - crude
      - {method: regression, covariates: [age, race]}
  race:
    title: Age-standardised prevalence by race/ethnicity
    exposure: race
    strata: age
    measures: prevalence
    methods:
      - crude
      # The adults of the 2000 US standard population, as the National Center for Health Statistics groups them.
      - {method: standardized, standard: {20-39: 0.396579, 40-59: 0.371795, 60+: 0.231626}}
  number:
    title: Number of adults affected
    by: age
    totals: true
    measures: [count, prevalence]

report:
  describe: [age, race]
