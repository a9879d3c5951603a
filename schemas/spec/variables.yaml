properties:
  variables:
    description: Labels, types, recodes or derives variables. A plain column needs no declaration.
    anyOf:
      - type: object
        additionalProperties:
          description: "A variable's declaration, as in {type: number, label: Age}."
          anyOf: [{$ref: "#/$defs/variable"}, {type: "null"}]
      - {type: "null"}
$defs:
  variable:
    type: object
    properties:
      type:
        description: How to read the values. Without it, they are read as each use needs.
        title: type
        enum: [number, category, date, boolean, text]
      label:
        description: Its name in the report.
        $ref: "#/$defs/text"
      unit:
        description: Its unit, for the report.
        $ref: "#/$defs/text"
      column:
        description: The column's header, where that differs from the variable's name.
        $ref: "#/$defs/text"
      range:
        description: The lowest and the highest possible value, as in [0, 110]. A value outside is an error.
        type: array
        items: {type: number}
        minItems: 2
        maxItems: 2
      missing:
        description: >-
          Further codes for a missing value, as in [999]. An empty list says that labelled codes and placeholders are
          real values.
        anyOf: [{type: array, items: {$ref: "#/$defs/value"}}, {$ref: "#/$defs/value"}]
      levels:
        description: "The possible values in display order: a list, or code: label. An unlisted value is an error."
        anyOf:
          - {type: array, items: {$ref: "#/$defs/value"}, minItems: 1}
          - type: object
            minProperties: 1
            additionalProperties:
              description: The label of this code.
              $ref: "#/$defs/value"
          - {$ref: "#/$defs/text"}
      expression:
        description: Derives it from other variables, as in weight / (height * height).
        $ref: "#/$defs/text"
      from:
        description: The variable to cut by 'breaks' or to recode by 'groups', or the date for 'calendar' or 'periods'.
        $ref: "#/$defs/text"
      breaks:
        description: >-
          Rising numbers, each the lowest value of a band, as in [35, 45, 55]. Or {quantiles: 4}, for breaks from the
          data.
        anyOf:
          - type: object
            required: [quantiles]
            properties:
              quantiles:
                description: The number of equal groups, or the shares to cut at, as in [0.1, 0.9].
                anyOf:
                  - type: array
                    items: {type: number, exclusiveMinimum: 0, maximum: 1000}
                    minItems: 1
                    maxItems: 1000
                  - {type: number, exclusiveMinimum: 0, maximum: 1000}
              among:
                description: >-
                  Takes the quantiles only among the eligible rows that meet this condition, such as the controls.
                $ref: "#/$defs/text"
            additionalProperties: false
          - {type: array, items: {type: number}, minItems: 1, maxItems: 1000}
          - {type: number}
      labels:
        description: "A label for each band: one more than there are breaks."
        anyOf: [{type: array, items: {$ref: "#/$defs/value"}, minItems: 1}, {$ref: "#/$defs/value"}]
      groups:
        description: 'Each new level with the codes that it gathers, as in {Lung: [C33, "C34*"]}.'
        type: object
        minProperties: 1
        additionalProperties:
          description: The codes in this group. A final * stands for any ending.
          anyOf: [{type: array, items: {$ref: "#/$defs/value"}, minItems: 1}, {$ref: "#/$defs/value"}]
      otherwise:
        description: The level for values in no group. Missing values stay missing.
        $ref: "#/$defs/value"
      table:
        description: The entry of 'tables' whose rows it is taken from.
        $ref: "#/$defs/text"
      where:
        description: Which of the person's rows count. A name is the table's column, else the person's variable.
        $ref: "#/$defs/text"
      take:
        description: count, exists, min(…), max(…), sum(…), mean(…), {first, by} or {last, by}.
        anyOf:
          - type: object
            properties:
              first:
                description: What to take from the first row.
                $ref: "#/$defs/text"
              last:
                description: What to take from the last row.
                $ref: "#/$defs/text"
              by:
                description: What puts the rows in order.
                $ref: "#/$defs/text"
            additionalProperties: false
          - {$ref: "#/$defs/text"}
      missing_level:
        description: Keeps missing values as a level of this name, so that their rows stay in the analysis.
        $ref: "#/$defs/text"
      calendar:
        description: Makes it the period that holds the date in 'from'. Periods without cases are shown as zero.
        title: calendar unit
        enum: [hour, day, iso_week, mmwr_week, month, quarter, year]
      time:
        description: "For hours: the column with the time of day, where the date has none."
        $ref: "#/$defs/text"
      start:
        description: The first day or period of a calendar. By default, the first period in the data.
        $ref: "#/$defs/text"
      end:
        description: >-
          The last day or period of a calendar. By default, that of the reporting period, or else the last in the data.
        $ref: "#/$defs/text"
      last:
        description: The number of periods in a calendar, counted back from its end.
        type: integer
        minimum: 1
        maximum: 5000
      periods:
        description: Sets the reporting period beside others, as in [year_earlier, previous, current].
        anyOf:
          - {type: array, items: {title: period, enum: [current, previous, year_earlier]}, minItems: 1}
          - {title: period, enum: [current, previous, year_earlier]}
    additionalProperties: false
