import { Buffer } from "node:buffer";

export const COLONS = Buffer.from("a:b::c d");
const UTF_8 = Buffer.from("pässwörd✓");
const LATIN_1 = Buffer.from("pässÿ£", "latin1");
const EMPTY = Buffer.from("");
export const LONG = Buffer.from("0123456789".repeat(10));
const LONGEST = Buffer.from("xyz".repeat(85));

/** Passwords with their hashes, grouped by the command that generated them. */
// deno-fmt-ignore
export const VECTORS: Record<string, [password: Uint8Array, hash: string][]> = {
  "htpasswd -B -C 4": [
    [COLONS, "$2y$04$GBGG0XzaqsIjciOOiKrxCuwIzo/iNWQe6KGVjWTSsEy8h9A4EL7/e"],
    [UTF_8, "$2y$04$GQj/lM7aqAU6Ja84BsHVFe0Dyo8g3R93C6wPzHpGAeTNShBOYj24O"],
    [LATIN_1, "$2y$04$jU.4oPGJY09BO8WUOGTzh.LC2RHRdGwMCiopsFnAHg3SOMhy9R4TW"],
    [EMPTY, "$2y$04$PA48xFYBawsbLnOwqLNoluFh1ibNnTbZcFDbRLYwOcew1ovy0xtUW"],
    [LONG, "$2y$04$ljbLD3h61siRqE.wQRITMegnuLd4JLGyqbGBy7yf/m7ZN4PvS8Sku"],
    [LONGEST, "$2y$04$rI.koB/Rl2T2.CfIyJhge.6./EB/o2ACuDjbbbyqOJfDZDKrbmh.2"],
  ],
  "htpasswd -m": [
    [COLONS, "$apr1$.0r.dKue$fiKEO1ZeuJYgD0TeuX0YB1"],
    [UTF_8, "$apr1$YwqfKyyu$0yEM9LpluTmjOCQ3Kl.Lq1"],
    [LATIN_1, "$apr1$xfV6h2k7$E7lTD72c4k8I1Y/SqKKkO1"],
    [EMPTY, "$apr1$m/DxrnRq$szkQQ3SYfdUqwYPOvNNCg1"],
    [LONG, "$apr1$1aXIc03k$VbbPd7c8V1fuWxID68OC41"],
    [LONGEST, "$apr1$cTHdle7c$DWpNMmD19JVO1gzfbbtFa."],
  ],
  "htpasswd -s": [
    [COLONS, "{SHA}BA47eq1YxfzywW42r5axz/8I8k4="],
    [UTF_8, "{SHA}pQZdvsMbeL9694csNFiFl2IHbLs="],
    [LATIN_1, "{SHA}8TZlVUHsmunePO/DFjlzZbc75z0="],
    [EMPTY, "{SHA}2jmj7l5rSw0yVb/vlWAYkK/YBwk="],
    [LONG, "{SHA}KbDnh4JxZF//t+7H20p0c6HAC8E="],
    [LONGEST, "{SHA}nHpPhqNIxQ5kGPx6rNIlXCuJaKE="],
  ],
  "htpasswd -2": [
    [COLONS, "$5$k/qXQLU1ToSFl8NO$C/0JaTqWv9x9ZaF1lYWwxN2lbCVpxeS.2jJdxbZus5D"],
    [UTF_8, "$5$0Y6.0NIlK9h/dH9h$xKlsle/5Ev4w8QVmQG9diMYPmYpicxGNM3RN0./esx/"],
  ],
  "htpasswd -2 -r 1000": [
    [COLONS, "$5$rounds=1000$dg5HWDLwWG8rn2cx$EiczBM6l5rqhHAIX9.MnoLXNwGzziS7k9Tmawgr12B5"],
    [UTF_8, "$5$rounds=1000$JOAl4.UA1CFt8VGI$OuGZaTWf0Omt2r788OlAA1m1RX.wwzBh3SVyMI0rRV0"],
    [LATIN_1, "$5$rounds=1000$6o5T4YwU/F4weEem$pOGuhP5pFxOMwL.LdDE2SFzlCLvHofCyNMOT1gyf1Y8"],
    [EMPTY, "$5$rounds=1000$6XwnQDcDd9GRTh/E$ZFY01ftIrY8g47x7Q0wvNhTmvZqvKNOc7POQtLCfQf3"],
    [LONG, "$5$rounds=1000$C0C69roUAxZo3NTc$1hAkAuNZeWnGaY1Hugde2WFaQlVX/qY5hgaSi3QqQM7"],
    [LONGEST, "$5$rounds=1000$2dItg/8veruRCaKZ$X9vqaO1ueBUUr19xyJ4oNcOAJck.mDpKif1rKAyde1A"],
  ],
  "htpasswd -5": [
    [COLONS, "$6$0BLoky.acVN1kwMk$TkIS3teMnMg0pCIuCFEoqK6jJxfRMwo6yuu0yhoSnS4SrfgXwu6BF1XxYpYFVG4WLPo0.sWSaAZJl0yKx1.Th."],
    [UTF_8, "$6$G8IlY5rIQlLMPNKB$38RC0Zz9aNtSKUctn2u/FqkbwWyVIdGEkAWdvziL.gqkrc3ZUaBj4AtUpw3ZZVo2u5CssNRRn79AqL.ArZAst0"],
  ],
  "htpasswd -5 -r 1001": [
    [COLONS, "$6$rounds=1001$2GpsX1ScMB/JaAgI$q/tFlbwl5DDLiPEo6Z8yCkCR5fK.Jzl0lSZij/eh9vmtK6MFNWRt44RnC8GKUgRgU7C0qabFnXFCT8cY2aVUW."],
    [UTF_8, "$6$rounds=1001$Ov288zxvFHrpK7F7$IgFLOhIYjQ0yYbU1myykt5CCRiI2vKKlDdqvhmf5lB7Mm5pLZgVGwKTC0oN.77tVL.NymTjBtMOU2P8wTaxKd1"],
    [LATIN_1, "$6$rounds=1001$CvoKGJ.3afjqCdgp$60Us4JMH5jxBTOglyLfhU6qlf285tkD5Hl8W.pmlE0j0Ke4qf51wl74f4Q8S4wSU2o7C9CRX6.qLwdRII/84f0"],
    [EMPTY, "$6$rounds=1001$trxXsrOt7Lzo08n9$fPzkKhOOgC4iEDThLuvd/xYyXZbRztbCxoIsKMb/6cRzQbR1Nx9c1GTC/04llqxt5chMIQQiUwdjNGJNcrY0.."],
    [LONG, "$6$rounds=1001$BzCqhhfrQvcKMFOK$xZdPuxmeYMJS2VOU1rowHmIJw3TIGpG0YlNNxr7Qa1D8AkFyP/bc5a55BPdREjy0JQ8Gsy5brrWhGU91dffAp1"],
    [LONGEST, "$6$rounds=1001$NmYD7bhrgn/flaSJ$oHGhylKRN/AX8.iH4iDMt4/bgkfopzfsSVnYJlp8LS1rEWk8Z0QNjxQZqTEfIO7ifkYQxm4mmspa8TbQy/wWJ0"],
  ],
  "htpasswd -d": [
    [COLONS, "CFOAhDqFAU8xs"],
    [UTF_8, "QxzGZCo6KK/jI"],
    [LATIN_1, "yCY0SvGyFmGLo"],
    [EMPTY, "bKXCDDprmbc3k"],
    [LONG, "iVT7MB3JcjSI2"],
    [LONGEST, "U02T2JQn8NN2A"],
  ],
  "openssl passwd -1": [
    [COLONS, "$1$Q8xjPMFH$W6iHSd2cqiaDTInT737uz."],
    [UTF_8, "$1$yKQa5iZ7$P8NvTAEGkCge0BCSwvP9/0"],
    [LATIN_1, "$1$EJs0tbJc$MFDDxM.2UNpZd25ELPFkn/"],
    [EMPTY, "$1$qgRzxlGV$yJY8cCmjH9xTPAamhQNLP1"],
    [LONG, "$1$n8xaCmDn$mGUb96.uLtv1AurZKb4E90"],
    [LONGEST, "$1$1OXF4pH6$uENu.jWYf5AERQxpJIE4/0"],
  ],
  "openssl passwd -1 -salt a-b": [
    [COLONS, "$1$a-b$PiZBVfhfnTgN3Wrob1uiW0"],
  ],
  "openssl passwd -6 -salt a-b": [
    [COLONS, "$6$a-b$/PGg96RAaM4g7KzZaDVSOKX3OuVw1FzIbp4Jt/MrZOh5NUEZIRUkK0lM1OJjh2pfuy1bdo4OBtqjmHZ75VYls."],
  ],
  "libxcrypt": [
    [COLONS, "$2a$04$5kJThsNXlbden..e2c9KLO6Dkeyuv3nmdn3eek7llmtuxLlQwmwQO"],
    [UTF_8, "$2a$04$xyMw3hv8Ad9qFDtf9UzmHeM9dG89aVyUDnONHg96ELOps0uIFhYia"],
    [COLONS, "$2b$04$0necv6yAdbnxpwaEysN2N.5PTZETqMvKWfVcjg/AZ/SS901.veVJ2"],
    [UTF_8, "$2b$04$OxU2hXqEv4eqR98JpR85ruWAawWZk/wxiUCiFbqYIInr.sWjF0noW"],
  ],
  "libxcrypt with an empty salt": [
    [COLONS, "$1$$ZAriQ0kGpDFvkG0BxizUV1"],
    [COLONS, "$5$$VkUp.w6mcqlVqYYPQOguLhba416JqXEMskj4d3eSev3"],
  ],
};
