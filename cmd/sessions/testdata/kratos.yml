# The site of the tests on a real Kratos. They fill in the variables, and have kratos-config merge it.
dsn: sqlite://$DIR/kratos.db?_fk=true&_busy_timeout=10000&_journal_mode=WAL&_txlock=immediate
serve:
  public: {host: 127.0.0.1, port: $PUBLIC, base_url: "$PROXY/"}
  admin: {host: 127.0.0.1, port: $ADMIN, base_url: "http://127.0.0.1:$ADMIN/"}
log: {level: warning}
hashers: {algorithm: bcrypt, bcrypt: {cost: 4}}
courier: {smtp: {connection_uri: "smtp://127.0.0.1:1/"}} # never started: the test reads the queue
identity:
  default_schema_id: default
  schemas: [{id: default, url: "file://$SCHEMA"}]
selfservice:
  default_browser_return_url: http://127.0.0.1/
  methods:
    password: {enabled: true, config: {haveibeenpwned_enabled: false}}
    totp: {enabled: true}
    code: {enabled: true, passwordless_enabled: true}
    passkey: {enabled: true, config: {rp: {id: localhost, display_name: Test, origins: ["http://localhost"]}}}
    oidc:
      enabled: true
      config:
        providers:
          - {id: acme, provider: generic, issuer_url: "$ISSUER", client_id: app, client_secret: FAKE-secret, scope: [openid, email], mapper_url: "$MAPPER"}
  flows:
    error: {ui_url: "http://127.0.0.1/error"}
    login:
      ui_url: http://127.0.0.1/login
      after:
        password:
          hooks: [$PASSWORD_HOOKS]
    registration:
      after:
        password:
          hooks:
            - hook: session
        oidc:
          hooks:
            - hook: session
    verification: {enabled: $VERIFY, use: code, ui_url: "http://127.0.0.1/verification"}
    recovery: {enabled: true, use: code, ui_url: "http://127.0.0.1/recovery"}
feature_flags: {use_continue_with_transitions: true}
