package latency_test

import (
	"fmt"
	"strings"
	"time"

	"github.com/ringway-p2p/ringway/testnet/latency"
)

func ExampleUniform() {
	model := latency.Uniform(80 * time.Millisecond)
	fmt.Println(model.RTT(0, 1), model.RTT(1, 1))
	// Output: 80ms 0s
}

func ExampleGeographic() {
	model := latency.Geographic(1)
	fmt.Println(model.RTT(0, 1) == model.RTT(1, 0), model.RTT(0, 1) < time.Second)
	// Output: true true
}

func ExampleReadMatrix() {
	_, err := latency.ReadMatrix(strings.NewReader("from,to,rtt\nparis,tokyo,221 ms\nparis,lima,189 ms\ntokyo,lima,0.243 s"), 1)
	fmt.Println(err)
	// Output: <nil>
}

func ExampleLoadMatrix() {
	model, err := latency.LoadMatrix("testdata/upper-triangle.csv", 1)
	fmt.Println(model.RTT(0, 1) > 0, err)
	// Output: true <nil>
}
