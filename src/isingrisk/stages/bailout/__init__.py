"""Whom a limited budget should rescue (OBAP)."""
