package race

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// result is what one contender scored on a course.
type result struct {
	Connections, ClientConnections     float64 // a host
	YoungBytes, JoinedBytes, IdleBytes float64 // a host and second

	Provide, FirstProvider, PutValue, GetValue, FindNothing measurement
	CrashFirstProvider, CrashGetValue, LateGetValue         measurement
	ColdFirstProvider, WarmFirstProvider, WarmGetValue      measurement
}

// measurement covers the operations of one kind.
type measurement struct {
	Times []time.Duration // of those that succeeded
	Bytes float64         // an operation
}

// percentile returns the nearest-rank percentile of at least one time.
func percentile(times []time.Duration, percent int) time.Duration {
	return slices.Sorted(slices.Values(times))[(len(times)*percent-1)/100]
}

// archive is a directory of results, one file for each course and contender.
type archive string

func (a archive) path(id, name string) string {
	return filepath.Join(string(a), id+"_"+name+".json")
}

func (a archive) write(id, name string, r any) error {
	data, err := json.Marshal(r)
	if err != nil {
		return err
	}
	// By way of a rename, a race running alongside never reads half a file.
	path := a.path(id, name)
	if err := os.WriteFile(path+".part", data, 0o644); err != nil {
		return err
	}
	return os.Rename(path+".part", path)
}

// read reports whether there was a result to put into r.
func (a archive) read(id, name string, r any) (bool, error) {
	path := a.path(id, name)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	if err := json.Unmarshal(data, r); err != nil {
		return false, fmt.Errorf("%s is damaged; delete it and race %s again: %w", path, name, err)
	}
	return true, nil
}

func (a archive) save(c *course, name string, r result) error { return a.write(c.id(), name, r) }

// load returns the saved results of a course, by contender.
func (a archive) load(c *course) (map[string]result, error) {
	results := map[string]result{}
	for _, entrant := range contenders {
		var r result
		found, err := a.read(c.id(), entrant.name, &r)
		if err != nil {
			return nil, err
		}
		if found {
			results[entrant.name] = r
		}
	}
	return results, nil
}
