/** The namespaces of a WSDL 1.1 document. */

export const WSDL = "http://schemas.xmlsoap.org/wsdl/";
export const WSDL_SOAP = "http://schemas.xmlsoap.org/wsdl/soap/";
export const XSD = "http://www.w3.org/2001/XMLSchema";
