properties:
  report:
    description: What the authors add to the report.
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
            description: "Follows the primary result. Markdown, or {file: name.md}."
            $ref: "#/$defs/prose"
          context:
            description: "The background and the question. Markdown, or {file: name.md}."
            $ref: "#/$defs/prose"
          subjects:
            description: "The study subjects and the source population. Markdown, or {file: name.md}."
            $ref: "#/$defs/prose"
          data_collection:
            description: "How the data were collected. Markdown, or {file: name.md}."
            $ref: "#/$defs/prose"
          results:
            description: "Opens the results. Markdown, or {file: name.md}."
            $ref: "#/$defs/prose"
          implications:
            description: "The authors' interpretation. Markdown, or {file: name.md}."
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
                          description: Its name.
                          $ref: "#/$defs/text"
                        summary:
                          description: Makes it a quantity, given by its mean and SD or by its median and quartiles.
                          enum: [mean, median]
                      required: [variable]
                      additionalProperties: false
                minItems: 1
              - {$ref: "#/$defs/text"}
              - type: object
                properties:
                  variable:
                    description: Its name.
                    $ref: "#/$defs/text"
                  summary:
                    description: Makes it a quantity, given by its mean and SD or by its median and quartiles.
                    enum: [mean, median]
                required: [variable]
                additionalProperties: false
              - {type: "null"}
          template:
            description: "A folder with a house style: style.css, a logo, or templates that override blocks."
            anyOf: [{$ref: "#/$defs/text"}, {type: "null"}]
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
            description: A Markdown file. The path starts from the folder of this spec.
            $ref: "#/$defs/text"
        additionalProperties: false
      - {$ref: "#/$defs/text"}
      - {type: "null"}
