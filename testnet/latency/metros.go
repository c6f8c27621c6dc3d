package latency

// metros are the places that [Geographic] scatters hosts round. A weight is a
// rough count, in tens of millions, of the internet users in the region that
// the metro stands for.
var metros = [...]struct {
	latitude, longitude float64
	weight              int
}{
	// East Asia
	{39.9, 116.4, 28}, // Beijing
	{31.2, 121.5, 30}, // Shanghai
	{23.1, 113.3, 28}, // Guangzhou
	{30.7, 104.1, 18}, // Chengdu
	{35.7, 139.7, 11}, // Tokyo
	{37.6, 127.0, 5},  // Seoul
	{25.0, 121.6, 2},  // Taipei

	// South and Southeast Asia, Oceania
	{28.6, 77.2, 28},  // Delhi
	{19.1, 72.9, 22},  // Mumbai
	{13.0, 77.6, 20},  // Bengaluru
	{23.8, 90.4, 14},  // Dhaka
	{24.9, 67.0, 10},  // Karachi
	{-6.2, 106.8, 20}, // Jakarta
	{14.6, 121.0, 8},  // Manila
	{13.8, 100.5, 8},  // Bangkok
	{10.8, 106.7, 8},  // Ho Chi Minh City
	{1.4, 103.8, 4},   // Singapore
	{-33.9, 151.2, 3}, // Sydney

	// Middle East and Africa
	{41.0, 29.0, 8},  // Istanbul
	{35.7, 51.4, 9},  // Tehran
	{24.7, 46.7, 7},  // Riyadh
	{30.0, 31.2, 10}, // Cairo
	{33.6, -7.6, 7},  // Casablanca
	{6.5, 3.4, 16},   // Lagos
	{-1.3, 36.8, 8},  // Nairobi
	{-26.2, 28.0, 7}, // Johannesburg

	// Europe
	{51.5, -0.1, 7},  // London
	{48.9, 2.4, 7},   // Paris
	{50.1, 8.7, 11},  // Frankfurt
	{40.4, -3.7, 5},  // Madrid
	{45.5, 9.2, 7},   // Milan
	{52.2, 21.0, 10}, // Warsaw
	{59.3, 18.1, 3},  // Stockholm
	{55.8, 37.6, 13}, // Moscow

	// The Americas
	{40.7, -74.0, 9},   // New York
	{43.7, -79.4, 3},   // Toronto
	{41.9, -87.6, 6},   // Chicago
	{33.7, -84.4, 5},   // Atlanta
	{32.8, -96.8, 5},   // Dallas
	{34.1, -118.2, 6},  // Los Angeles
	{47.6, -122.3, 2},  // Seattle
	{19.4, -99.1, 13},  // Mexico City
	{4.7, -74.1, 7},    // Bogotá
	{-12.0, -77.0, 4},  // Lima
	{-23.6, -46.6, 18}, // São Paulo
	{-34.6, -58.4, 6},  // Buenos Aires
}
