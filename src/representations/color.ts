const NAMES = new Set(
  `transparent aliceblue antiquewhite aqua aquamarine azure beige bisque black blanchedalmond blue blueviolet
  brown burlywood cadetblue chartreuse chocolate coral cornflowerblue cornsilk crimson cyan darkblue darkcyan
  darkgoldenrod darkgray darkgreen darkgrey darkkhaki darkmagenta darkolivegreen darkorange darkorchid darkred
  darksalmon darkseagreen darkslateblue darkslategray darkslategrey darkturquoise darkviolet deeppink
  deepskyblue dimgray dimgrey dodgerblue firebrick floralwhite forestgreen fuchsia gainsboro ghostwhite gold
  goldenrod gray green greenyellow grey honeydew hotpink indianred indigo ivory khaki lavender lavenderblush
  lawngreen lemonchiffon lightblue lightcoral lightcyan lightgoldenrodyellow lightgray lightgreen lightgrey
  lightpink lightsalmon lightseagreen lightskyblue lightslategray lightslategrey lightsteelblue lightyellow
  lime limegreen linen magenta maroon mediumaquamarine mediumblue mediumorchid mediumpurple mediumseagreen
  mediumslateblue mediumspringgreen mediumturquoise mediumvioletred midnightblue mintcream mistyrose moccasin
  navajowhite navy oldlace olive olivedrab orange orangered orchid palegoldenrod palegreen paleturquoise
  palevioletred papayawhip peachpuff peru pink plum powderblue purple rebeccapurple red rosybrown royalblue
  saddlebrown salmon sandybrown seagreen seashell sienna silver skyblue slateblue slategray slategrey snow
  springgreen steelblue tan teal thistle tomato turquoise violet wheat white whitesmoke yellow yellowgreen`.split(
    /\s+/,
  ),
);

const HEX = /^#([\da-f]{3,4}|[\da-f]{6}|[\da-f]{8})$/i;
const ALPHA = String.raw`(\s*[,/]\s*(\d*\.)?\d+)?\s*\)$`;
const NEXT = String.raw`(\s*,\s*|\s+)`;
const RGB = new RegExp(String.raw`^rgba?\(\s*(\d+(${NEXT}\d+){2}|[\d.]+%(${NEXT}[\d.]+%){2})${ALPHA}`);
const HSL = new RegExp(String.raw`^hsla?\(\s*-?[\d.]+(deg)?(${NEXT}[\d.]+%){2}${ALPHA}`);

/** Whether sharp will read this as a colour. It is asked while URLs are built, long before sharp is loaded. */
export function isColor(value: unknown): boolean {
  if (typeof value !== "string" || value.length > 64) return false;
  return NAMES.has(value.toLowerCase()) || HEX.test(value) || RGB.test(value) || HSL.test(value);
}
