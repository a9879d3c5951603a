properties:
  report:
    description: The layout of the report, and the text that the authors add to it.
    anyOf:
      - type: object
        properties:
          layout:
            description: "The kind of document: a study report, a journal manuscript with a supplement, or a bulletin."
            anyOf: [{title: layout, enum: [study, manuscript, bulletin]}, {type: "null"}]
            default: study
          authors:
            description: The authors' names.
            anyOf: [{type: array, items: {$ref: "#/$defs/text"}, minItems: 1}, {$ref: "#/$defs/text"}, {type: "null"}]
          summary:
            description: "The authors' summary, which follows the primary result. Write Markdown, or {file: name.md}."
            $ref: "#/$defs/prose"
          context:
            description: "The background and the research question. Write Markdown, or {file: name.md}."
            $ref: "#/$defs/prose"
          subjects:
            description: "The participants and the source population. Write Markdown, or {file: name.md}."
            $ref: "#/$defs/prose"
          data_collection:
            description: "How the data were collected. Write Markdown, or {file: name.md}."
            $ref: "#/$defs/prose"
          results:
            description: "The text that opens the results. Write Markdown, or {file: name.md}."
            $ref: "#/$defs/prose"
          implications:
            description: "The authors' interpretation. Write Markdown, or {file: name.md}."
            $ref: "#/$defs/prose"
          describe:
            description: The variables in the table of characteristics of each primary analysis.
            anyOf:
              - type: array
                items:
                  anyOf:
                    - {$ref: "#/$defs/text"}
                    - type: object
                      properties:
                        variable:
                          description: The name of the variable.
                          $ref: "#/$defs/text"
                        summary:
                          description: >-
                            Treats the variable as quantitative, and summarises it by its mean and SD or by its median
                            and quartiles.
                          enum: [mean, median]
                      required: [variable]
                      additionalProperties: false
                minItems: 1
              - {$ref: "#/$defs/text"}
              - type: object
                properties:
                  variable:
                    description: The name of the variable.
                    $ref: "#/$defs/text"
                  summary:
                    description: >-
                      Treats the variable as quantitative, and summarises it by its mean and SD or by its median and
                      quartiles.
                    enum: [mean, median]
                required: [variable]
                additionalProperties: false
              - {type: "null"}
          compare_excluded:
            description: >-
              Adds a table that compares the complete cases with the eligible persons who have a missing value. Write
              true for the variables in 'describe', or list others in the same way.
            anyOf:
              - {type: [boolean, "null"]}
              - type: array
                items:
                  anyOf:
                    - {$ref: "#/$defs/text"}
                    - type: object
                      properties:
                        variable:
                          description: The name of the variable.
                          $ref: "#/$defs/text"
                        summary:
                          description: >-
                            Treats the variable as quantitative, and summarises it by its mean and SD or by its median
                            and quartiles.
                          enum: [mean, median]
                      required: [variable]
                      additionalProperties: false
                minItems: 1
          template:
            description: "A folder with a house style: style.css, a logo, or templates that override blocks."
            anyOf: [{$ref: "#/$defs/text"}, {type: "null"}]
          record:
            description: Whether to append the RECORD checklist, for studies of routinely collected health data.
            type: [boolean, "null"]
          strobe:
            description: Whether to append the STROBE checklist.
            type: [boolean, "null"]
        additionalProperties: false
      - {type: "null"}
$defs:
  prose:
    anyOf:
      - type: object
        required: [file]
        properties:
          file:
            description: A Markdown file. The path is relative to the folder of this spec.
            $ref: "#/$defs/text"
        additionalProperties: false
      - {$ref: "#/$defs/text"}
      - {type: "null"}
