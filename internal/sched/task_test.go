package sched

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestAwaitReturnsWhatTheCallbackGot(t *testing.T) {
	var (
		s      = New(nil, nil, nil)
		finish func(int, error)
		got    []int
		gotErr error
	)
	s.Go(func(t *Task) {
		now, _ := Await(t, func(done func(int, error)) { done(1, nil) })
		got = append(got, now)
		later, err := Await(t, func(done func(int, error)) { finish = done })
		got, gotErr = append(got, later), err
	})
	require.Equal(t, []int{1}, got)

	failure := errors.New("failure")
	finish(2, failure)
	require.Equal(t, []int{1, 2}, got)
	require.Same(t, failure, gotErr)
}

func TestALateWakeDoesNotEndTheNextWait(t *testing.T) {
	var (
		s      = New(nil, nil, nil)
		wakes  []func()
		passed int
	)
	defer s.Stop()
	s.Go(func(t *Task) {
		for {
			t.Wait(func(wake func()) { wakes = append(wakes, wake) })
			passed++
		}
	})
	wakes[0]()
	wakes[0]()
	require.Equal(t, 1, passed)
}

func TestEachKeepsToItsWidth(t *testing.T) {
	var (
		s        = New(nil, nil, nil)
		waiting  []func()
		order    []int
		finished bool
	)
	s.Go(func(t *Task) {
		t.Each(5, 2, func(t *Task, i int) {
			t.Wait(func(wake func()) { waiting = append(waiting, wake) })
			order = append(order, i)
		})
		finished = true
	})
	for woken := range 5 {
		require.False(t, finished)
		require.Len(t, waiting, min(woken+2, 5))
		waiting[woken]()
	}
	require.True(t, finished)
	require.Equal(t, []int{0, 1, 2, 3, 4}, order)
}

func TestStopUnwindsWaitingTasks(t *testing.T) {
	var (
		s       = New(nil, nil, nil)
		unwound int
		wake    func()
	)
	s.Go(func(parent *Task) {
		defer func() { unwound++ }()
		parent.Each(2, 2, func(child *Task, _ int) {
			defer func() { unwound++ }()
			child.Wait(func(w func()) { wake = w })
			t.Error("a stopped task went on")
		})
	})
	s.Stop()
	wake()
	s.Go(func(*Task) { t.Error("a stopped scheduler started a task") })
	require.Equal(t, 3, unwound)
}

func TestAPanicReachesTheLoop(t *testing.T) {
	s := New(nil, nil, nil)
	require.PanicsWithValue(t, "bug", func() { s.Go(func(*Task) { panic("bug") }) })
}

func TestAPoolReusesCoroutinesUpToItsSize(t *testing.T) {
	var (
		pool = &Pool{Size: 2}
		s    = New(nil, nil, pool)
		used = map[*coroutine]bool{}
	)
	defer pool.Close()
	for range 3 {
		var wakes []func()
		for range 3 {
			s.Go(func(t *Task) {
				used[t.coroutine] = true
				t.Wait(func(wake func()) { wakes = append(wakes, wake) })
			})
		}
		for _, wake := range wakes {
			wake()
		}
	}
	require.Len(t, used, 3+1+1)

	s.Go(func(t *Task) { t.Wait(func(func()) {}) })
	s.Stop()
	require.Len(t, pool.idle, 1, "an unwound coroutine is of no more use")
}
