package lru

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheLeastRecentlyUsedGoUntilTheRestFit(t *testing.T) {
	c := New[string, int](3 * (overhead + 100))
	has := func(key string) bool {
		_, ok := c.Get(key)
		return ok
	}
	for i, key := range []string{"a", "b", "c"} {
		c.Add(key, i, 100)
	}
	require.True(t, has("a"))
	c.Add("large", 3, 101)
	require.Equal(t, []bool{true, false, false, true}, []bool{has("a"), has("b"), has("c"), has("large")})

	c.Add("too large", 4, 1000)
	require.Equal(t, []bool{false, true}, []bool{has("too large"), has("a")})
}
