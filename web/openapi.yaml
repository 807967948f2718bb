openapi: 3.0.3
info:
  title: sessions
  version: "1"
  license: {name: MIT}
  description: |
    The API of web.New, shown mounted at /devices/, and of web.NewAdmin, shown at /admin/. Put your own
    prefixes in their place. Every answer has `Cache-Control: no-store`. Later releases may add fields,
    event kinds, reasons and error codes.

    Authentication is the application's. Its middleware may answer first, with a 401 or 503 of its own.
security:
  - cookie: []
  - bearer: []
paths:
  /devices/api/sessions:
    get:
      operationId: listSessions
      summary: List the caller's live sessions, most recently active first
      responses:
        "200": {$ref: "#/components/responses/Sessions"}
        "401": {$ref: "#/components/responses/SignedOut"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      operationId: revokeOtherSessions
      summary: End all of the caller's sessions but the current one
      responses:
        "204": {$ref: "#/components/responses/Revoked"}
        "401": {$ref: "#/components/responses/SignedOut"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /devices/api/sessions/{id}:
    delete:
      operationId: revokeSession
      summary: End one of the caller's other sessions
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "204": {$ref: "#/components/responses/Revoked"}
        "401": {$ref: "#/components/responses/SignedOut"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Current"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /devices/api/events:
    get:
      operationId: listEvents
      summary: Page through the caller's events and the failures against their identities
      parameters:
        - $ref: "#/components/parameters/cursor"
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/kind"
        - $ref: "#/components/parameters/since"
        - $ref: "#/components/parameters/until"
      responses:
        "200": {$ref: "#/components/responses/Events"}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/SignedOut"}
        "500": {$ref: "#/components/responses/Internal"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /admin/api/sessions:
    parameters:
      - {name: subject, in: query, required: true, description: The subject's ID., schema: {type: string}}
    get:
      operationId: adminListSessions
      summary: List a subject's live sessions
      responses:
        "200": {$ref: "#/components/responses/Sessions"}
        "400": {$ref: "#/components/responses/Invalid"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      operationId: adminRevokeAllSessions
      summary: End all of a subject's sessions, with the administrator as actor
      responses:
        "204": {$ref: "#/components/responses/Revoked"}
        "400": {$ref: "#/components/responses/Invalid"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /admin/api/sessions/{id}:
    delete:
      operationId: adminRevokeSession
      summary: End one session, with the administrator as actor
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "204": {$ref: "#/components/responses/Revoked"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /admin/api/events:
    get:
      operationId: adminListEvents
      summary: Page through the events of the scope, or of one subject, identity or address
      parameters:
        - {name: subject, in: query, description: "Give at most one of subject, identity and ip.", schema: {type: string}}
        - {name: identity, in: query, description: As typed at sign-in; case does not matter., schema: {type: string}}
        - {name: ip, in: query, schema: {type: string}}
        - $ref: "#/components/parameters/cursor"
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/kind"
        - $ref: "#/components/parameters/since"
        - $ref: "#/components/parameters/until"
      responses:
        "200": {$ref: "#/components/responses/Events"}
        "400": {$ref: "#/components/responses/Invalid"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "500": {$ref: "#/components/responses/Internal"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /admin/api/failures:
    get:
      operationId: adminSummariseFailures
      summary: Count recent failures by address, by identity and over time
      parameters:
        - {name: window, in: query, schema: {type: string, enum: [1h, 24h, 7d], default: 24h}}
      responses:
        "200":
          description: The counts.
          content: {application/json: {schema: {$ref: "#/components/schemas/Failures"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}
components:
  securitySchemes:
    cookie: {type: apiKey, in: cookie, name: session, description: "The application's session cookie, whatever its name."}
    bearer: {type: http, scheme: bearer}
  parameters:
    id: {name: id, in: path, required: true, schema: {type: string}}
    cursor: {name: cursor, in: query, description: The `next` of the page before., schema: {type: string}}
    limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 500, default: 50}}
    kind: {name: kind, in: query, schema: {type: array, items: {$ref: "#/components/schemas/Kind"}}}
    since: {name: since, in: query, description: Inclusive., schema: {type: string, format: date-time}}
    until: {name: until, in: query, description: Exclusive., schema: {type: string, format: date-time}}
  responses:
    Sessions:
      description: The live sessions.
      content:
        application/json:
          schema:
            type: object
            required: [sessions]
            properties:
              sessions: {type: array, items: {$ref: "#/components/schemas/Session"}}
    Events:
      description: Events, newest first. A filtered page may be short, or empty, and still have a next one.
      content:
        application/json:
          schema:
            type: object
            required: [events]
            properties:
              events: {type: array, items: {$ref: "#/components/schemas/Event"}}
              next: {type: string, description: Absent on the last page.}
    Revoked:
      description: No process accepts the sessions any more. Repeating the call is harmless.
    Invalid:
      description: "`invalid_request`, with the cause in `detail`."
      content: &error {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    SignedOut: {description: "`unauthenticated`.", content: *error}
    Forbidden: {description: "`cross_origin`, `reauthentication_required`, or `forbidden` for someone who is no administrator.", content: *error}
    NotFound: {description: "`not_found`: unknown, another subject's, or for an administrator, another scope's.", content: *error}
    Current: {description: "`current_session`: use the application's logout.", content: *error}
    Internal: {description: "`internal`: a function of the application's failed.", content: *error}
    Unavailable: {description: "`unavailable`: the store did not answer. A revocation may not have happened; repeat it.", content: *error}
  schemas:
    Error:
      type: object
      required: [error]
      properties:
        error: {type: string}
        detail: {type: string}
    Kind: {type: string, enum: [login, failure, logout, revoked, expired]}
    Session:
      type: object
      required: [id, current, subject, scope, adapter, device, ip, method, created_at, last_seen_at]
      properties:
        id: {type: string, description: "Public, and never a credential."}
        current: {type: boolean}
        subject: {type: string}
        scope: {type: string}
        adapter: {type: string}
        device: &device {type: string, example: Chrome 140 on macOS}
        browser: {type: string}
        os: {type: string}
        form: &form {type: string, description: "`desktop`, `phone` or `tablet`."}
        user_agent: {type: string}
        ip: &ip {type: string, description: Empty if unknown.}
        place: &place {type: string, example: "Lisbon, PT"}
        country: &country {type: string, description: An ISO 3166-1 code.}
        method: &method {type: string, enum: [unknown, password, oauth, passkey, magic_link, otp, sso, token]}
        provider: {type: string}
        second_factor: {type: string}
        impersonated: &impersonated {type: boolean, description: Someone else is signed in as the subject.}
        impersonator: &impersonator {type: string, description: Their ID. Only for administrators.}
        impersonator_scope: &impersonator_scope {type: string, description: Their scope. Only for administrators.}
        carried: {type: boolean, description: "Nobody authenticated in this session, so `authenticated_at` is that of the one it came from."}
        first_ip: {type: string}
        created_at: &time {type: string, format: date-time}
        authenticated_at: *time
        last_seen_at: *time
        expires_at: *time
        metadata: {type: object, additionalProperties: {type: string}, description: Only for administrators.}
    Event:
      type: object
      required: [id, kind, at, scope, adapter, device, ip, method]
      properties:
        id: {type: string}
        kind: {$ref: "#/components/schemas/Kind"}
        at: *time
        subject: {type: string, description: A failure has none.}
        scope: {type: string}
        session: {type: string}
        adapter: {type: string}
        identity: {type: string, description: "As typed, trimmed and in lower case."}
        device: *device
        browser: {type: string}
        os: {type: string}
        form: *form
        user_agent: {type: string}
        ip: *ip
        place: *place
        country: *country
        method: *method
        provider: {type: string}
        second_factor: {type: string}
        impersonated: *impersonated
        impersonator: *impersonator
        impersonator_scope: *impersonator_scope
        reason: {type: string, description: Of a failure or an end., example: user_revoked}
        actor: {type: string, description: Who ended the session. Only for administrators.}
        new_device: {type: boolean}
        new_country: {type: boolean}
    Failures:
      type: object
      required: [window, total, truncated, by_ip, by_identity, timeline]
      properties:
        window: {type: string}
        total: {type: integer}
        truncated: {type: boolean, description: Older failures of the window were not counted.}
        by_ip: &groups {type: array, maxItems: 10, items: {$ref: "#/components/schemas/FailureGroup"}}
        by_identity: *groups
        timeline:
          type: array
          items:
            type: object
            required: [start, count]
            properties: {start: *time, count: {type: integer}}
    FailureGroup:
      type: object
      required: [value, count, distinct, last_at]
      properties:
        value: {type: string}
        count: {type: integer}
        distinct: {type: integer, description: "An address's identities, or an identity's addresses."}
        last_at: *time
