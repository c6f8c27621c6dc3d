package papers

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
)

// madeUpNames are like titles: a few words each, the common ones very common,
// so that they bunch up at every scale.
func madeUpNames(seed uint64, count int) []string {
	r := rand.New(rand.NewPCG(seed, 2))
	words := make([]string, 5000)
	for i := range words {
		word := make([]byte, 2+r.IntN(7))
		for j := range word {
			word[j] = 'a' + byte(r.IntN(26))
		}
		words[i] = string(word)
	}
	zipf := rand.NewZipf(r, 1.3, 1, uint64(len(words)-1))
	names := make(map[string]bool)
	for len(names) < count {
		title := make([]string, 2+r.IntN(5))
		for i := range title {
			title[i] = words[zipf.Uint64()]
		}
		names[strings.Join(title, " ")] = true
	}
	return slices.Sorted(maps.Keys(names))
}
