package core

import "time"

// Time-outs.
const (
	// callTimeout ends the wait for an answer. It leaves room for a cold dial.
	callTimeout = 10 * time.Second
	// RequestTimeout ends an origin's retries.
	RequestTimeout = 30 * time.Second
	// unmeasuredTimeout stands in for the fitted time-out of a new link.
	unmeasuredTimeout = time.Second
	// timeoutMargin absorbs scheduling delay on links that are otherwise steady.
	// hedgeMargin absorbs less, since a needless hedge costs only a frame.
	timeoutMargin, hedgeMargin = 25 * time.Millisecond, 4 * time.Millisecond
	// farHop is the round trip beyond which a lookup of providers takes two hops at once.
	farHop = 50 * time.Millisecond
	// holderPatience is how long a silent holder may keep a majority waiting.
	// A read needs no disk and no signature check, and waits half as long.
	holderPatience, readPatience = time.Second, time.Second / 2
	// firstHedge and firstRetry double each time that a request needs them.
	// Where requests usually take long, the first hedge waits up to maxFirstHedge.
	firstHedge, maxFirstHedge = time.Second, 4 * time.Second
	firstRetry                = 50 * time.Millisecond
	lastRetry                 = 2 * time.Second
)

// The pace of upkeep.
const (
	// Heartbeats start fast after a change, and slow down threefold each time.
	fastHeartbeat = time.Second
	slowHeartbeat = 45 * time.Second
	// reactionDelay gathers a burst of ring changes into one reaction.
	reactionDelay  = 200 * time.Millisecond
	choresInterval = 30 * time.Second
	// quietLimit is how long a link may go unheard before it is greeted. The
	// transport reports most deaths much sooner.
	quietLimit = 10 * time.Minute
	// inviteMemory keeps a peer that did not answer from being invited again.
	inviteMemory = 30 * time.Second
	lostMemory   = 24 * time.Hour
)

// Bounds on a node's tables and messages.
const (
	maxCalls        = 1 << 15 // awaiting an answer
	maxInboundLinks = 512
	maxInvitations  = 256
	maxLost         = 32
	maxSeeks        = 16   // lookups of one's own position at a time
	maxJobs         = 4096 // reads, writes and offers being served
	maxHops         = 255
	maxFallbacks    = 4 // before a request keeps to ring order, which cannot loop
	maxTries        = 8 // next hops that one node tries for a request
	maxIDSize       = 64
	maxPositionSize = 2 << 10
	maxSlotSize     = 3 * maxPositionSize
	maxDescription  = 4 << 10 // a peer's addresses, label and place
	maxLabelSize    = 256
	maxRouteState   = 2 << 10
	maxOverlayBody  = 64 << 10
	maxPeersInFrame = 256
	maxDetailSize   = 1 << 10

	// A page of records closes once it reaches either of these.
	pageRecords = 256
	pageBytes   = 256 << 10
	// scanEntries bounds the entries, of any kind, that one page of names looks at.
	scanEntries = 8192
)

// Settings that both drivers share.
const (
	// DefaultHolders is also the default number of neighbours on each side.
	DefaultHolders = 9
	// MaxNeighbours bounds [Config.Neighbours].
	MaxNeighbours = 32
	// DefaultAuthorRate lets an author have one holder take 20,000 records at once.
	DefaultAuthorRate = 2000
	// DefaultLifetime is that of a record, as in kad-dht.
	DefaultLifetime = 48 * time.Hour
	// LeaveTimeout bounds the wait for [Node.Leave].
	LeaveTimeout = 5 * time.Second
)
