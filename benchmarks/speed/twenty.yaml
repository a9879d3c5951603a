extends: stratified.yaml
title: Twenty analyses of a synthetic cohort
variables:
  heavy: {expression: weight >= 85}
  quick: {expression: pulse >= 80}
analyses:
  exposed_all: {}
  exposed_risks: {person_time: null, measures: [risk_ratio, risk_difference]}
  exposed_young: {eligibility: {include: age < 50}}
  exposed_light: {eligibility: {exclude: weight > 95}}
  exposed_late: {eligibility: {include: "entered >= date '2000-01-01'"}}
  heavy_all: {exposure: heavy}
  heavy_risks: {person_time: null, exposure: heavy, measures: [risk_ratio, risk_difference]}
  heavy_young: {exposure: heavy, eligibility: {include: age < 50}}
  heavy_light: {exposure: heavy, eligibility: {exclude: weight > 95}}
  heavy_late: {exposure: heavy, eligibility: {include: "entered >= date '2000-01-01'"}}
  quick_all: {exposure: quick}
  quick_risks: {person_time: null, exposure: quick, measures: [risk_ratio, risk_difference]}
  quick_young: {exposure: quick, eligibility: {include: age < 50}}
  quick_light: {exposure: quick, eligibility: {exclude: weight > 95}}
  quick_late: {exposure: quick, eligibility: {include: "entered >= date '2000-01-01'"}}
  sex_all: {exposure: {variable: sex, reference: F}, strata: [age_band, district]}
  sex_risks: {person_time: null, exposure: {variable: sex, reference: F}, strata: [age_band, district], measures: [risk_ratio, risk_difference]}
  sex_young: {exposure: {variable: sex, reference: F}, strata: [age_band, district], eligibility: {include: age < 50}}
  sex_light: {exposure: {variable: sex, reference: F}, strata: [age_band, district], eligibility: {exclude: weight > 95}}
  sex_late: {exposure: {variable: sex, reference: F}, strata: [age_band, district], eligibility: {include: "entered >= date '2000-01-01'"}}
