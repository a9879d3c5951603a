# yaml-language-server: $schema=../schemas/spec.schema.json
extends: british-doctors.yaml
title: Models of smoking and coronary death in British doctors
measures: rate_ratio
methods:
  - {method: regression, name: common, interval: profile, fitted: {}}
  - {method: regression, name: by age, modifier: age, compare_with: common}
report:
  template: house-style
  implications: >
    One ratio for all ages fits poorly: it predicts too many deaths among the youngest non-smokers, and too few among
    the oldest.
