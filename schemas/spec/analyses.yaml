properties:
  analyses:
    description: >-
      The analyses, each under its id. Keys at the top level of the spec are their defaults, and null clears a default.
    anyOf:
      - type: object
        additionalProperties:
          description: The keys in which this analysis differs from the top level.
          anyOf: [{$ref: "#/$defs/analysis"}, {type: "null"}]
      - {type: "null"}
  role:
    description: >-
      Whether the analysis is primary, secondary or a sensitivity analysis. If none is marked as primary, the first is
      primary and the rest are secondary.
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
          Whether the analysis is primary, secondary or a sensitivity analysis. If none is marked as primary, the first
          is primary and the rest are secondary.
        $ref: "#/$defs/role"
      parameters:
        description: >-
          Named values that can change between runs. Write $name in an expression and ${name} in text. The option --set
          name=value overrides a default.
        $ref: "#/$defs/parameters"
      eligibility:
        description: >-
          The inclusion and exclusion criteria, in the order in which they apply, as in {include: age >= 18} or
          {exclude: prior_cancer}. The criteria of an analysis follow those at the top level.
        $ref: "#/$defs/eligibility"
      outcome:
        description: >-
          The outcome. With one row for each person, give a yes/no variable, {variable, event} or {date}. Give {events,
          …} for aggregated counts, {value} for a quantitative outcome, {each_row: true} for a line list of cases, or
          {estimate, …} for published results. With a list, the analysis is repeated for each outcome.
        $ref: "#/$defs/outcome"
      person_time:
        description: The column of time at risk, in years. For another unit, write {variable, unit}.
        $ref: "#/$defs/person_time"
      follow_up:
        description: >-
          Calculates person-time from the times of entry and exit, and splits it by timescales and exposure episodes.
        $ref: "#/$defs/follow_up"
      denominator:
        description: "Takes the denominators from another table, as in {table: census, person_time: population}."
        $ref: "#/$defs/denominator"
      frequency:
        description: >-
          The column of frequency weights, which gives the number of identical records that each row represents.
          Sampling weights belong under 'survey'.
        $ref: "#/$defs/frequency"
      survey:
        description: >-
          The design of a complex survey, as in {weights: wt, strata: stratum, psu: cluster}. Estimates are then
          weighted, and their variances follow the design.
        $ref: "#/$defs/survey"
      imputation:
        description: >-
          Imputes missing values by chained equations and pools the estimates by Rubin's rules, as in {m: 40}. Write {}
          for the defaults, or null for a complete-case analysis.
        $ref: "#/$defs/imputation"
      exposure:
        description: >-
          The exposure. Give its variable, {variable, reference} to name the reference level, or {variable, increment}
          for a continuous exposure. With a list, the analysis is repeated for each exposure.
        $ref: "#/$defs/exposure"
      reference_standard:
        description: >-
          In a diagnostic study, says who has the target condition. With one row for each person, give a yes/no variable or
          {variable, event}. For aggregated counts, give {events, non_events} or {events, persons}.
        $ref: "#/$defs/outcome"
      index_test:
        description: >-
          In a diagnostic study, the test under evaluation. Give its variable, {variable, reference} to name its negative
          result, or {variable, cutoffs} for a number. With a list, the analysis is repeated for each test.
        $ref: "#/$defs/index_test"
      strata:
        description: The confounders to adjust for by stratification. Each combination of their levels is a stratum.
        $ref: "#/$defs/strata"
      matching:
        description: >-
          The variable that identifies the matched sets, or {set, frequency}. The analysis is then stratified by matched
          set.
        $ref: "#/$defs/matching"
      by:
        description: The variables that define subgroups, up to eight. The analysis is repeated in each subgroup.
        $ref: "#/$defs/by"
      totals:
        description: Adds totals over each variable in 'by', including the total for the whole population.
        $ref: "#/$defs/totals"
      subgroups:
        description: >-
          Variables within whose levels the analysis is repeated, one variable at a time, after the analysis of everyone.
          Each variable gets a test of interaction.
        $ref: "#/$defs/subgroups"
      measures:
        description: The measures to estimate, as in [rate, rate_ratio].
        $ref: "#/$defs/measures"
      measure_names:
        description: "What the report calls a measure, as in {smr: SIR, risk: case fatality}. Results are not affected."
        $ref: "#/$defs/measure_names"
      curves:
        description: >-
          How the report draws curves of risk or survival, as in {scale: survival, until: 10}. Results are not affected.
        $ref: "#/$defs/curves"
      methods:
        description: >-
          The methods of estimation, each as a name or as {method, …options}. The default is crude, and with strata also
          stratum_specific and mantel_haenszel. It is conditional for matched sets, inverse_variance for published
          estimates, and regression for a continuous exposure.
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
          Frequency tables. Give a variable for a one-way table, or {rows, columns} for a cross-tabulation. Without
          'measures', the analysis has only these tables.
        $ref: "#/$defs/tabulate"
      bias:
        description: >-
          Quantitative bias analyses, as in {e_value: true}. They include the E-value and corrections for unmeasured
          confounding, misclassification and selection bias.
        $ref: "#/$defs/bias"
      period:
        description: >-
          The reporting period is declared at the top level of the spec. Write null here so that it does not restrict
          this analysis.
        type: "null"
      epidemic_curve:
        description: Draws an epidemic curve. Give the calendar variable, or {period, stack, incubation, marks}.
        $ref: "#/$defs/epidemic_curve"
      time_series:
        description: >-
          Draws a measure over time, with its confidence intervals. Give the calendar variable, or {period, measure,
          lines}.
        $ref: "#/$defs/time_series"
      annual_change:
        description: >-
          Estimates the annual percentage change. Give the calendar variable, or {period, from, to, joinpoints}.
        $ref: "#/$defs/annual_change"
      excess:
        description: Compares the observed counts with those expected from a baseline. Give {period, baseline, from}.
        $ref: "#/$defs/excess"
      funnel:
        description: >-
          Draws a funnel plot, and names the areas outside its control limits. Give the variable that identifies the
          areas, or {areas, measure, target}.
        $ref: "#/$defs/funnel"
      areas:
        description: >-
          Compares each area with all areas together, in a table, a ranked chart and, with 'map', a choropleth map. Give
          the variable that identifies the areas, or {variable, measure, map}.
        $ref: "#/$defs/areas"
      thresholds:
        description: >-
          Alert thresholds, as in {measure: smr, above: 1.2} or {above: expected, baseline: {years: 4}}. The report
          starts by saying which were exceeded.
        $ref: "#/$defs/thresholds"
    additionalProperties: false
  role: {anyOf: [{title: role, enum: [primary, secondary, sensitivity]}, {type: "null"}]}
