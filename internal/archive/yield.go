package archive

import (
	"runtime"
	"time"
)

// pagesAtOnce take a merge about two milliseconds.
const pagesAtOnce = 32

// yield keeps merges from holding up the router. Go would let one keep its core for 10 ms at
// a time. Gosched alone does not help a goroutine that is queued on another core, behind the
// datastore's own compaction: only a core that falls idle goes looking for those.
func (m *mount) yield() {
	if m.yields.Add(1)%pagesAtOnce != 0 {
		runtime.Gosched()
		return
	}
	// Once the router is closed, the merge's next use of the disk says so.
	_ = m.use(func() error {
		time.Sleep(20 * time.Microsecond)
		return nil
	})
}
