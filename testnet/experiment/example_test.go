package experiment_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"slices"

	"github.com/ringway-p2p/ringway/routing/debruijn"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/experiment"
)

func ExampleSurvey() {
	survey := experiment.Survey{Overlays: []overlay.Overlay{debruijn.New()}, Sizes: []int{30}, Holders: 3, Lookups: 100, Format: experiment.JSON}
	var out bytes.Buffer
	if err := survey.Run(context.Background(), &out); err != nil {
		panic(err)
	}

	var reports []struct {
		Overlay string
		Hops    struct{ Median float64 }
	}
	err := json.Unmarshal(out.Bytes(), &reports)
	fmt.Println(reports[0].Overlay, reports[0].Hops.Median <= 2, err)
	// Output: debruijn true <nil>
}

// This takes minutes.
func ExamplePapers() {
	papers := experiment.Papers{Experiments: []string{"can"}, Peers: 1000}
	if err := papers.Run(context.Background(), os.Stdout); err != nil {
		fmt.Println("a claim does not hold:", err)
	}
}

func ExamplePaperExperiments() {
	fmt.Println(slices.Contains(experiment.PaperExperiments(), "can"))
	// Output: true
}
