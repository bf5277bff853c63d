// The phone's position, and the way from it to a site.

const STALE_MS = 30000;

/** Metres along a great circle, and the bearing at its start. @param {number[]} from @param {number[]} to */
export function wayBetween(from, to) {
  const [lon1, lat1, lon2, lat2] = [...from, ...to].map((degrees) => (degrees * Math.PI) / 180);
  const { sin, cos } = Math;
  const east = cos(lat2) * sin(lon2 - lon1);
  const north = cos(lat1) * sin(lat2) - sin(lat1) * cos(lat2) * cos(lon2 - lon1);
  const ahead = sin(lat1) * sin(lat2) + cos(lat1) * cos(lat2) * cos(lon2 - lon1);
  return {
    metres: 6371009 * Math.atan2(Math.hypot(east, north), ahead),
    bearing: ((Math.atan2(east, north) * 180) / Math.PI + 360) % 360,
  };
}

/** @param {GeolocationPositionError} error */
export const whyNoPosition = (error) =>
  error.code === error.PERMISSION_DENIED
    ? "This page may not use your position. Allow it in the browser's settings."
    : "The phone has no position now. Try again under open sky, or use “Sampled as planned”.";

/** Where the phone is at this moment, or why that is unknown. @returns {Promise<GeolocationCoordinates | string>} */
export function presentPosition() {
  const asked = Date.now();
  return new Promise((resolve) =>
    navigator.geolocation.getCurrentPosition(
      // Some phones give their last fix, however old, whatever maximumAge says.
      ({ coords, timestamp }) =>
        resolve(
          asked - timestamp < STALE_MS
            ? coords
            : "The phone only has an old position. Try again under open sky, or use “Sampled as planned”.",
        ),
      (error) => resolve(whyNoPosition(error)),
      { enableHighAccuracy: true, maximumAge: 0, timeout: 30000 },
    ),
  );
}
