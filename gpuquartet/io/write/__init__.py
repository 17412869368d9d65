"""Writing trees and tables."""
