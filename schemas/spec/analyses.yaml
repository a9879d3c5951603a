properties:
  analyses:
    description: The analyses by id. Keys at the top level are their defaults, and null clears a default.
    anyOf:
      - type: object
        additionalProperties:
          description: The keys in which this analysis differs from the top level.
          anyOf: [{$ref: "#/$defs/analysis"}, {type: "null"}]
      - {type: "null"}
  role:
    description: The analysis's place in the report. Unless one says so, the first is primary; the rest are secondary.
    $ref: "#/$defs/role"
$defs:
  analysis:
    type: object
    properties:
      title:
        description: The analysis's heading in the report.
        anyOf: [{$ref: "#/$defs/text"}, {type: "null"}]
      role:
        description: >-
          The analysis's place in the report. Unless one says so, the first is primary; the rest are secondary.
        $ref: "#/$defs/role"
      parameters:
        description: >-
          Names with default values, for $name in expressions and ${name} in text. --set name=value overrides a default.
        $ref: "#/$defs/parameters"
      eligibility:
        description: >-
          Steps in order, each like {include: age >= 18} or {exclude: prior_cancer}. An analysis's steps follow those at
          the top level.
        $ref: "#/$defs/eligibility"
      outcome:
        description: >-
          A boolean variable, {variable, event} or {date} where a row is a person, {events, …} where it holds counts,
          {value} for a quantity, {each_row: true} for a list of cases, or {estimate, …} for a published result. A list
          repeats the analysis.
        $ref: "#/$defs/outcome"
      person_time:
        description: The column of time at risk, in years, or {variable, unit}.
        $ref: "#/$defs/person_time"
      follow_up:
        description: Computes person-time from entry and exit, and splits it on timescales and episodes.
        $ref: "#/$defs/follow_up"
      denominator:
        description: "Takes the denominators from another table, as in {table: census, person_time: population}."
        $ref: "#/$defs/denominator"
      frequency:
        description: The column that says how many identical rows each row stands for.
        $ref: "#/$defs/frequency"
      exposure:
        description: >-
          The variable whose levels are compared, {variable, reference}, or for a quantity {variable, increment}. A list
          repeats the analysis.
        $ref: "#/$defs/exposure"
      strata:
        description: The variables to control for. Their cross-classification makes the strata.
        $ref: "#/$defs/strata"
      matching:
        description: The variable that identifies matched sets, or {set, frequency}. The sets are then the strata.
        $ref: "#/$defs/matching"
      by:
        description: Repeats the analysis in each subgroup of these variables, at most eight.
        $ref: "#/$defs/by"
      totals:
        description: Adds every margin of 'by', down to the whole population.
        $ref: "#/$defs/totals"
      measures:
        description: What to estimate, as in [rate, rate_ratio].
        $ref: "#/$defs/measures"
      measure_names:
        description: "What the report calls a measure, as in {smr: SIR, risk: case fatality}. Results are not affected."
        $ref: "#/$defs/measure_names"
      methods:
        description: >-
          How to estimate it: names, or {method, …options}. By default crude, with strata also stratum_specific and
          mantel_haenszel; conditional for matched sets; inverse_variance for published estimates; regression for a
          continuous exposure.
        $ref: "#/$defs/methods"
      confidence:
        description: The confidence level as a proportion, as in 0.95 (the default).
        $ref: "#/$defs/confidence"
      per:
        description: >-
          The report gives rates per this many person-years, and risks per this many persons. Stored results are never
          scaled.
        $ref: "#/$defs/per"
      tabulate:
        description: >-
          Tables of frequencies: each a variable, or {rows, columns}. Without 'measures' beside it, the analysis only
          counts.
        $ref: "#/$defs/tabulate"
      bias:
        description: >-
          Bias analyses, shown under Implications, as in {e_value: true}: the E-value, and corrections for confounding,
          misclassification and selection.
        $ref: "#/$defs/bias"
      period:
        description: The reporting period is declared at the top of the spec. Here, null frees this analysis from it.
        type: "null"
      epidemic_curve:
        description: Draws the cases in each period. The variable of periods, or {period, stack, incubation, marks}.
        $ref: "#/$defs/epidemic_curve"
      time_series:
        description: Draws a measure over time, with bands. The variable of periods, or {period, measure, lines}.
        $ref: "#/$defs/time_series"
      annual_change:
        description: Estimates the annual percentage change. The variable of periods, or {period, from, to, seasonal}.
        $ref: "#/$defs/annual_change"
      funnel:
        description: >-
          Draws a funnel plot, and names the areas outside its limits. The variable of areas, or {areas, measure,
          target}.
        $ref: "#/$defs/funnel"
      thresholds:
        description: >-
          Each like {measure: smr, above: 1.2} or {above: expected, baseline: {years: 4}}. They are listed at the top of
          the report.
        $ref: "#/$defs/thresholds"
    additionalProperties: false
  role: {anyOf: [{title: role, enum: [primary, secondary, sensitivity]}, {type: "null"}]}
