package oryadapter

import "time"

// The fixed limits. docs/limits.md lists them for users.
const (
	maxBody       = 1 << 20 // bytes of a webhook, and of what Observe reads each way
	maxCredential = 8 << 10 // bytes of a session cookie or token
	maxScope      = 200     // leaves room for the names that are made from it
	maxUserAgent  = 512     // as in Kratos
	maxDetail     = 256     // bytes of a client hint, an address or a location
	maxHeld       = 10_000  // webhooks that wait in memory for the store
	maxTriggers   = 10_000  // password webhooks whose first arrival is remembered
	maxReports    = 20      // different errors of the webhooks in reportEvery
	maxCacheBytes = 32 << 20
	maxCacheFor   = time.Hour

	pageSize     = 1000 // the most that Kratos gives
	maxListPages = 100  // of one identity's active sessions

	// inlineWait bounds each step of the work that is done while someone waits for an answer.
	inlineWait = 500 * time.Millisecond
	// sessionWait is how long a webhook's session may take to appear. Each
	// blocking hook that follows ours can hold it up for 93 seconds.
	sessionWait = 5 * time.Minute
	// deliveryDelay is how late Kratos's last attempt at a webhook can come.
	deliveryDelay = 2 * time.Minute
	taskPoll      = 250 * time.Millisecond
	reportEvery   = time.Minute
	// observeWait bounds a call that Observe makes while a user waits.
	observeWait = 2 * time.Second
)
