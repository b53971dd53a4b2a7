// Sends the readings of two analogue pressure sensors to pneulab, ten times a second.
// It compiles for an Arduino Uno, but has not been tried on hardware.
//
// Each line holds the mean of every conversion since the line before. A single conversion for each line could meet a
// ripple always in the same phase, and would then be biased with no sign of it.

const int SENSOR_COUNT = 2;
const int PINS[SENSOR_COUNT] = {A0, A1};
const char *const LABELS[SENSOR_COUNT] = {"dp_venturi", "dp_pipe"};

// 0.1 s holds exactly five cycles of 50 Hz and six of 60 Hz, so mains hum cancels in the mean.
const unsigned long INTERVAL_MICROSECONDS = 100000;
const int FULL_SCALE = 1023;  // of the Uno's 10-bit converter

unsigned long intervalStart;

void setup() {
  Serial.begin(115200);
  Serial.println("Starting");  // This line lets pneulab notice that the board has restarted.
  intervalStart = micros();
}

void loop() {
  unsigned long sums[SENSOR_COUNT] = {0};
  bool saturated[SENSOR_COUNT] = {false};
  unsigned int conversions = 0;
  do {
    for (int sensor = 0; sensor < SENSOR_COUNT; sensor++) {
      int counts = analogRead(PINS[sensor]);
      sums[sensor] += counts;
      // A count of 0 is taken as a cut-off trough. For a sensor that rests at 0 V, remove that test.
      if (counts == 0 || counts == FULL_SCALE) {
        saturated[sensor] = true;
      }
    }
    conversions++;
  } while (micros() - intervalStart < INTERVAL_MICROSECONDS);  // The subtraction stays right when micros() wraps.
  intervalStart += INTERVAL_MICROSECONDS;

  for (int sensor = 0; sensor < SENSOR_COUNT; sensor++) {
    Serial.print(sensor == 0 ? "" : " ");
    Serial.print(LABELS[sensor]);
    Serial.print(":");
    if (saturated[sensor]) {
      Serial.print("ovf");  // A mean would hide that some peaks were cut off.
    } else {
      Serial.print(float(sums[sensor]) / conversions, 2);
    }
  }
  Serial.println();
}
